//! Task.

use std::sync::Arc;

use crate::job::QueryJob;

pub(crate) struct QueryTask<W> {
    pub(crate) job: Arc<QueryJob>,
    pub(crate) work: W,
}

pub(crate) trait Schedulable {
    fn is_new(&self) -> bool;

    fn has_reply(&self) -> bool;
}
