//! Rank state.

use std::sync::Arc;

use seine_engine::{RankedExecution, RankedMatch, RankedQuery};

use crate::job::PendingResponse;
use crate::models::RankPlan;
use crate::protocol::{QueryStatus, RankArrays, ResponseBody};

pub(crate) struct RankState {
    pub(super) query: Arc<RankedQuery>,
    pub(super) run: Box<dyn RankedExecution>,
    pub(super) is_lossy: bool,
    /// Once the search is over: how it ended, and the matches not yet listed.
    pub(super) outcome: Option<(QueryStatus, std::vec::IntoIter<RankedMatch>)>,
}

impl RankState {
    /// Also gives the response its shape, which a timeout keeps.
    pub(super) fn new(
        query: Arc<RankedQuery>,
        plan: &RankPlan,
        draft: &mut PendingResponse,
    ) -> Box<Self> {
        if matches!(draft.response.body, ResponseBody::Matches(_)) {
            draft.response.ranks = Some(RankArrays::new(&query));
        }
        draft.response.stats.rank = Some(plan.rank().name());
        Box::new(Self {
            run: plan.start(Arc::clone(&query)),
            is_lossy: plan.rank().is_lossy(),
            outcome: None,
            query,
        })
    }
}
