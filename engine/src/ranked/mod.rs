//! Ranked search: the k best matches of a pattern with fuzzy terms, such as `(p ~"Debby Harry")`.
//!
//! Each *element* of the pattern, a query vertex or a query edge, scores from 0 to 1 in a match:
//! the similarity of its term to what it matched, or 1 if it has no term. Matches are ranked by the
//! sum of those scores. Each part below uses only the parts above it.
//!
//! - [`similarity`] compares a term with names, labels and edge types.
//! - [`query`] binds a pattern to a graph, as a [`RankedQuery`].
//! - [`scorer`] scores data vertices and edges against that query, and counts the work done.
//! - [`star`] finds the best matches by STAR, a threshold algorithm. A learned planner (L2P) may
//!   steer it.
//! - [`simulation`] answers under dual simulation, which gives sets in place of ranked matches.
//! - [`search`] is the entry point: a [`RankedSearch`] runs one of those two, in time slices.
//! - [`scale`] is the approximate plan SCALE: a learned policy selects a small subgraph, and a
//!   [`RankedSearch`] then runs within it.
//!
//! Work is counted in the units of [`crate::progress`]. The small numbers that the code adds to
//! `work` are estimates of what each operation costs in those units.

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
    BestFirstMatches, L2pPlanners, PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction,
    StarPlanner, StarSearch, StarStatus,
};
pub use term_scores::TermScores;

use similarity::Score;

/// The score of something that cannot be matched. It is so far below zero that no sum of real
/// scores makes it positive, and far enough from `Score::MIN` to be added to itself.
const IMPOSSIBLE: Score = Score::MIN / 4;
