//! The address of a Kafka record.

/// A record's partition and offset. The sender of an update uses it to find that update's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RecordPosition {
    pub(super) partition: i32,
    pub(super) offset: i64,
}
