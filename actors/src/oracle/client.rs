//! A search's side of the exchange with the oracle.

use std::sync::Arc;

use seine_engine::LearnedOrderSearch;
use seine_ops::metrics::ORACLE;

use super::queue::InferenceQueue;
use super::request::{InferenceReply, InferenceRequest};
use crate::job::{PendingResponse, QueryJob};

const NO_REPLY_WARNING: &str =
    "the oracle did not answer in time, so the search went on without it";

/// Carries one subsearch's questions to the oracle, and the predictions back. It has at most one
/// request outstanding.
#[derive(Default)]
pub(crate) struct OracleClient {
    request: Option<Arc<InferenceRequest>>,
    /// How many of the search's oracle calls have been added to the response's stats.
    reported_calls: u64,
}

impl OracleClient {
    pub(crate) fn has_reply(&self) -> bool {
        (self.request.as_ref()).is_some_and(|request| request.has_reply())
    }

    /// Submits the search's questions, if it has any, and hands it the predictions once they have
    /// come. Returns false while the search must wait for them. With `blocks`, it waits on this
    /// thread instead. A search that goes on without predictions asks no more.
    pub(crate) fn exchange(
        &mut self,
        queue: &InferenceQueue,
        blocks: bool,
        job: &Arc<QueryJob>,
        search: &mut LearnedOrderSearch,
    ) -> bool {
        let Some((choice, search)) = job.spec().oracle.as_ref().zip(search.settled()) else {
            return true;
        };
        let mut is_reachable = true;
        if let Some(questions) = search.take_questions() {
            let request = InferenceRequest::new(job, choice, questions);
            is_reachable = queue.submit(self.request.insert(request));
        }
        let reply = match &self.request {
            None => return true,
            Some(_) if !is_reachable => InferenceReply::Failed,
            Some(request) => request.take_reply(blocks),
        };
        match reply {
            InferenceReply::Pending => return false,
            InferenceReply::Answered(predictions) => search.apply_predictions(&predictions),
            InferenceReply::Failed => {
                ORACLE.fallbacks.increment(1);
                if let Some(mut pending) = job.pending().filter(|_| choice.policy.is_explicit)
                    && !pending
                        .response
                        .warnings
                        .iter()
                        .any(|it| it == NO_REPLY_WARNING)
                {
                    pending.response.warnings.push(NO_REPLY_WARNING.to_owned());
                }
            }
        }
        self.request = None;
        true
    }

    /// Adds the search's new oracle calls to the response, and marks the answer as lossy if the
    /// search has pruned a branch.
    pub(crate) fn report(
        &mut self,
        job: &QueryJob,
        search: &mut LearnedOrderSearch,
        pending: &mut PendingResponse,
    ) {
        if let Some((choice, search)) = job.spec().oracle.as_ref().zip(search.settled()) {
            let stats = &mut pending.response.stats;
            stats.oracle_calls += search.oracle_calls() - self.reported_calls;
            self.reported_calls = search.oracle_calls();
            if search.has_pruned() {
                choice.note_pruning(stats);
            }
        }
    }
}
