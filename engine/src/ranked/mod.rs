//! The best few matches of a pattern with fuzzy terms.
//!
//! This is the threshold algorithm over stars. A [`star`] lists the vertices that its centre could
//! take, best first. Each one fetched is [joined](join) to the rest of the pattern along the
//! graph's edges, so nothing but the best matches is kept. A match not yet met can score no more
//! than the lists' heads add up to, and the search ends once that cannot beat the worst match kept.

mod absences;
mod answer;
mod best;
mod checks;
mod field;
mod join;
mod outlook;
mod pivots;
mod planning;
mod query;
mod round;
pub(crate) mod scale;
mod scan;
mod scorer;
mod search;
mod settling;
pub(crate) mod similarity;
mod simulation;
mod situation;
mod star;
mod term_scores;
#[cfg(test)]
mod tests;
mod tree;

pub use answer::{RankedRun, RankedSearch};
pub use best::RankedMatch;
pub use planning::{Action, Planner, Planners};
pub use query::RankedQuery;
pub(crate) use scorer::Scorer;
pub use search::{StarSearch, Stop};
pub use situation::{SEARCH_FEATURES, STAR_FEATURES, Situation};
pub(crate) use situation::{logarithm, thirds};
pub use term_scores::TermScores;

use crate::ranked::similarity::Score;

/// The score of what cannot be matched. It stays below zero whatever is added to it.
const DEAD: Score = Score::MIN / 4;

/// The budget ran out. The same call, made again, goes on from where this one stopped.
#[derive(Clone, Copy, Debug)]
struct Paused;

type Sliced<T> = Result<T, Paused>;

/// A set of pattern vertices.
type Vertices = u64;

fn only(vertex: usize) -> Vertices {
    1 << vertex
}
