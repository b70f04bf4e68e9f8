//! Position.

/// A record's place in its topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RecordPosition {
    pub(super) partition: i32,
    pub(super) offset: i64,
}
