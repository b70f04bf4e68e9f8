//! A search's side of asking the oracle.

use std::sync::Arc;

use seine_engine::LearnedOrderSearch;
use seine_ops::metrics::ORACLE;

use super::queue::InferenceQueue;
use super::request::{InferenceReply, InferenceRequest};
use crate::job::{PendingResponse, QueryJob};

const NO_REPLY_WARNING: &str =
    "the oracle did not answer in time, so the search went on without it";

/// Between one part of a search and the oracle.
#[derive(Default)]
pub(crate) struct OracleClient {
    request: Option<Arc<InferenceRequest>>,
    /// The calls that the response already has.
    reported_calls: u64,
}

impl OracleClient {
    pub(crate) fn has_reply(&self) -> bool {
        (self.request.as_ref()).is_some_and(|inquiry| inquiry.has_reply())
    }

    /// Sends the search's questions, if it has any, and hands it the answers. False while it must
    /// wait for them. A search that goes on without answers asks no more.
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
            let inquiry = InferenceRequest::new(job, choice, questions);
            is_reachable = queue.submit(self.request.insert(inquiry));
        }
        let reply = match &self.request {
            None => return true,
            Some(_) if !is_reachable => InferenceReply::Failed,
            Some(inquiry) => inquiry.take_reply(blocks),
        };
        match reply {
            InferenceReply::Pending => return false,
            InferenceReply::Answered(answers) => search.apply_predictions(&answers),
            InferenceReply::Failed => {
                ORACLE.fallbacks.increment(1);
                if let Some(mut draft) = job.pending().filter(|_| choice.consulting.is_explicit)
                    && !draft
                        .response
                        .warnings
                        .iter()
                        .any(|it| it == NO_REPLY_WARNING)
                {
                    draft.response.warnings.push(NO_REPLY_WARNING.to_owned());
                }
            }
        }
        self.request = None;
        true
    }

    /// Adds to the response what the search has asked, and whether it has pruned.
    pub(crate) fn report(
        &mut self,
        job: &QueryJob,
        search: &mut LearnedOrderSearch,
        draft: &mut PendingResponse,
    ) {
        if let Some((choice, search)) = job.spec().oracle.as_ref().zip(search.settled()) {
            let stats = &mut draft.response.stats;
            stats.oracle_calls += search.oracle_calls() - self.reported_calls;
            self.reported_calls = search.oracle_calls();
            if search.has_pruned() {
                choice.note_pruning(stats);
            }
        }
    }
}
