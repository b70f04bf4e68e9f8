//! The rank stage's saved progress between time slices.

use std::sync::Arc;

use seine_engine::{BestFirstMatches, Progress, RankedExecution, RankedQuery};

use crate::job::PendingResponse;
use crate::models::RankPlan;
use crate::protocol::{QueryStatus, RankArrays, ResponseBody};

/// A ranked query in progress: first its top-k search, and then the listing of its matches.
pub(crate) struct RankState {
    pub(super) query: Arc<RankedQuery>,
    pub(super) execution: Box<dyn RankedExecution>,
    /// Whether the plan may miss some of the best matches.
    pub(super) is_lossy: bool,
    /// Whether the search has had a turn.
    pub(super) has_begun: bool,
    /// Once the search is over: how it ended, and the matches not yet listed.
    pub(super) outcome: Option<(QueryStatus, BestFirstMatches)>,
    /// The number of matches that are in the response.
    pub(super) listed_matches: u64,
    /// The sum of their scores.
    pub(super) listed_score: f64,
}

impl RankState {
    pub(super) fn run(&mut self, steps: u64) -> Progress {
        self.has_begun = true;
        self.execution.run(steps)
    }

    /// Creates the search. It also adds the empty score arrays to the response, so that a timeout
    /// has the same shape as any other ranked answer.
    pub(super) fn new(
        query: Arc<RankedQuery>,
        plan: &RankPlan,
        pending: &mut PendingResponse,
    ) -> Box<Self> {
        if matches!(pending.response.body, ResponseBody::Matches(_)) {
            pending.response.ranks = Some(RankArrays::new(&query));
        }
        pending.response.stats.rank = Some(plan.mode().name());
        Box::new(Self {
            execution: plan.start(Arc::clone(&query)),
            is_lossy: plan.mode().is_lossy(),
            has_begun: false,
            outcome: None,
            listed_matches: 0,
            listed_score: 0.0,
            query,
        })
    }
}
