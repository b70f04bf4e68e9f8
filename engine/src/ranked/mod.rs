//! The best few matches of a pattern with fuzzy terms.
//!
//! This is the threshold algorithm over stars. A [`star`] lists the vertices that its centre could
//! take, best first. Each one fetched is [joined](join) to the rest of the pattern along the
//! graph's edges, so nothing but the best matches is kept. A match not yet met can score no more
//! than the lists' heads add up to, and the search ends once that cannot beat the worst match kept.

mod answer;
mod assignment;
mod context;
mod edge_assignment;
mod join;
mod join_tree;
mod missing_groups;
mod pivots;
mod planner;
mod planner_features;
mod query;
mod round;
pub(crate) mod scale;
mod scan;
mod scorer;
mod search;
pub(crate) mod similarity;
mod simulation;
mod star;
mod subtree_bounds;
mod term_scores;
#[cfg(test)]
mod tests;
mod top_k;

pub use answer::{RankedExecution, RankedSearch};
pub use planner::{L2pPlanners, StarAction, StarPlanner};
pub use planner_features::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES};
pub(crate) use planner_features::{count_feature, score_feature};
pub use query::RankedQuery;
pub(crate) use scorer::SimilarityScorer;
pub use search::{StarSearch, StarStatus};
pub use term_scores::TermScores;
pub use top_k::RankedMatch;

use crate::ranked::similarity::Score;

/// The score of what cannot be matched. It stays below zero whatever is added to it.
const IMPOSSIBLE: Score = Score::MIN / 4;

/// The budget ran out. The same call, made again, goes on from where this one stopped.
#[derive(Clone, Copy, Debug)]
struct BudgetExhausted;

type Budgeted<T> = Result<T, BudgetExhausted>;

/// A set of pattern vertices.
type QueryVertexMask = u64;

fn singleton(vertex: usize) -> QueryVertexMask {
    1 << vertex
}
