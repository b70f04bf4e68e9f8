//! A search's side of asking the oracle.

use std::sync::Arc;

use seine_engine::GuidedSearch;
use seine_ops::metrics::ORACLE;

use crate::oracle::{Desk, Inquiry, Reply};
use crate::runtime::{Draft, Job, Shared};

const WENT_ON_ALONE: &str = "the oracle did not answer in time, so the search went on without it";

/// Between one part of a search and the oracle.
#[derive(Default)]
pub(super) struct Line {
    inquiry: Option<Arc<Inquiry>>,
    /// The calls that the response already has.
    reported: u64,
}

impl Line {
    pub(super) fn has_reply(&self) -> bool {
        (self.inquiry.as_ref()).is_some_and(|inquiry| inquiry.has_reply())
    }

    /// Sends the search's questions, if it has any, and hands it the answers. False while it must
    /// wait for them. A search that goes on without answers asks no more.
    pub(super) fn exchange(
        &mut self,
        shared: &Arc<Shared>,
        job: &Arc<Job>,
        search: &mut GuidedSearch,
    ) -> bool {
        let Some((choice, search)) = job.terms().oracle.as_ref().zip(search.settled()) else {
            return true;
        };
        let mut is_reachable = true;
        if let Some(questions) = search.questions() {
            let inquiry = Inquiry::new(job, choice, questions);
            is_reachable = Desk::submit(shared, self.inquiry.insert(inquiry));
        }
        let reply = match &self.inquiry {
            None => return true,
            Some(_) if !is_reachable => Reply::Missing,
            Some(inquiry) => inquiry.take_reply(shared.scheduler.keeps_queries_on_workers()),
        };
        match reply {
            Reply::NotYet => return false,
            Reply::Answered(answers) => search.hear(&answers),
            Reply::Missing => {
                ORACLE.fallbacks.increment(1);
                if let Some(mut draft) = job.draft().filter(|_| choice.consulting.is_named)
                    && !draft.response.warnings.iter().any(|it| it == WENT_ON_ALONE)
                {
                    draft.response.warnings.push(WENT_ON_ALONE.to_owned());
                }
            }
        }
        self.inquiry = None;
        true
    }

    /// Adds to the response what the search has asked, and whether it has pruned.
    pub(super) fn report(&mut self, job: &Job, search: &mut GuidedSearch, draft: &mut Draft) {
        if let Some((choice, search)) = job.terms().oracle.as_ref().zip(search.settled()) {
            let stats = &mut draft.response.stats;
            stats.oracle_calls += search.oracle_calls() - self.reported;
            self.reported = search.oracle_calls();
            if search.has_pruned() {
                choice.note_pruning(stats);
            }
        }
    }
}
