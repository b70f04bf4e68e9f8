//! The best few matches of a pattern with fuzzy terms.
//!
//! This is the threshold algorithm over stars. A [`star`] lists the vertices that its centre could
//! take, best first. Each one fetched is [joined](join) to the rest of the pattern along the
//! graph's edges, so nothing but the best matches is kept. A match not yet met can score no more
//! than the lists' heads add up to, and the search ends once that cannot beat the worst match kept.

mod feature_scaling;
mod query;
pub(crate) mod scale;
mod scorer;
mod search;
pub(crate) mod similarity;
mod simulation;
mod star;
mod term_scores;
#[cfg(test)]
mod tests;

pub use query::{RankedMatch, RankedQuery};
pub use search::{RankedExecution, RankedSearch};
pub use star::{
    L2pPlanners, PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner,
    StarSearch, StarStatus,
};
pub use term_scores::TermScores;

use similarity::Score;

/// The score of what cannot be matched. It stays below zero whatever is added to it.
const IMPOSSIBLE: Score = Score::MIN / 4;
