//! The unit of work that the scheduler queues.

use std::sync::Arc;

use crate::job::QueryJob;

/// A query with the work that it is to do next. A query whose search is split has one task for each
/// subsearch.
pub(crate) struct QueryTask<W> {
    pub(crate) job: Arc<QueryJob>,
    pub(crate) work: W,
}

/// What the scheduler needs to know about a task's work.
pub(crate) trait Schedulable {
    /// Whether the work is a request that no stage has read yet.
    fn is_new(&self) -> bool;

    /// Whether the work waits for the oracle, and the oracle has replied.
    fn has_reply(&self) -> bool;
}
