//! Which plan answers a ranked query, and with which model.

use std::sync::Arc;

use seine_engine::{Options, Rank, RankedQuery, RankedRun, RankedSearch};

use crate::models::Models;
use crate::protocol::{QueryError, Response};

/// A way to answer ranked queries.
#[derive(Clone)]
#[non_exhaustive]
pub enum RankPlan {
    /// Exactly, with no model.
    Star,
}

impl RankPlan {
    /// What a request gets. The response is told of the model, and of a plan that is stopped.
    pub(crate) fn choose(
        options: &Options,
        _is_approximate: bool,
        models: &Models,
        _response: &mut Response,
    ) -> Result<Self, QueryError> {
        Self::check_model(options.plan.rank, models)?;
        Ok(Self::Star)
    }

    /// Naming a learned plan is an error without its model, whatever the pattern.
    pub(crate) fn check_model(rank: Rank, models: &Models) -> Result<(), QueryError> {
        let kind = match rank {
            Rank::L2p | Rank::L2pFetch => "l2p",
            Rank::Scale => "scale",
            _ => return Ok(()),
        };
        (models.named::<Self>(kind, "plan.rank", rank.name())).map(drop)
    }

    /// Its name in requests.
    pub fn rank(&self) -> Rank {
        match self {
            Self::Star => Rank::Star,
        }
    }

    /// Does no work until it is run.
    pub fn start(&self, query: Arc<RankedQuery>) -> Box<dyn RankedRun> {
        match self {
            Self::Star => Box::new(RankedSearch::new(query)),
        }
    }
}
