//! STAR: exact top-k search by the threshold algorithm (Fagin, Lotem and Naor, 2003), over
//! star-shaped subqueries (Yang et al., 2016).
//!
//! A *star* is a query vertex, its *centre*, with a list of the data vertices that the centre could
//! take, best first. These are its *pivots*. A *fetch* takes pivots from one star and *joins* each
//! to the rest of the pattern, which puts the pivot's good matches in the top-k heap. A match that
//! is still *unseen* uses no pivot that has been joined, so it can score no more than the heads of
//! the lists add up to. The search ends once that upper bound cannot beat the k-th best match.
//!
//! STAR as published joins lists of star matches with each other. Joining along the graph's edges
//! keeps nothing but the best matches, and looks up no name that a neighbour already narrows down.
//!
//! From the top down:
//!
//! - [`search`] runs the search as a series of decisions. A [`planner`] may make them, from the
//!   [`features`] of the search.
//! - [`round`] holds the stars and the upper bound. There is one round for the complete matches,
//!   then one for each set of [`missing_groups`].
//! - [`cursor`] is one star, which reads its [`pivots`] and runs a [`join`] for each.
//! - [`context`] is what they all share: the scorer, the [`top_k`] heap and the budget.

mod context;
mod cursor;
mod features;
mod join;
mod missing_groups;
mod pivots;
mod planner;
mod round;
mod search;
mod top_k;

pub use planner::{
    L2pPlanners, PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner,
};
pub use search::{StarSearch, StarStatus};
pub use top_k::BestFirstMatches;
