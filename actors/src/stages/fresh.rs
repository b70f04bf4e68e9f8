//! A `fresh` query while it waits for updates, which it does before it takes a snapshot and on no
//! worker.

use std::sync::Arc;

use super::context::StageContext;
use super::work::StageWork;
use crate::job::QueryJob;
use crate::protocol::{Request, RequestPayload};
use crate::scheduler::QueryTask;
use crate::update_feed::FreshnessWaiter;

/// A parsed request that goes back to the ingest stage when its wait is over.
pub(super) struct FreshQuery {
    pub(super) context: Arc<StageContext>,
    pub(super) job: Arc<QueryJob>,
    pub(super) request: Box<Request>,
}

impl FreshnessWaiter for FreshQuery {
    fn is_cancelled(&self) -> bool {
        self.job.is_over()
    }

    fn resume(self: Box<Self>, is_fresh: bool) {
        let payload = match is_fresh {
            true => RequestPayload::Request(self.request),
            false => RequestPayload::Stale(self.request),
        };
        self.context.scheduler.add(QueryTask {
            job: self.job,
            work: StageWork::Ingest(payload),
        });
    }
}
