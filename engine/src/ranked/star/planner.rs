//! The decisions of a search by stars, and who may make them in place of plain STAR.

use std::fmt::Debug;
use std::sync::Arc;

/// The number of features of a whole search.
pub const SEARCH_FEATURES: usize = 14;

/// The number of features of one star.
pub const STAR_FEATURES: usize = 24;

/// A search that needs an [`Action`](super::Action).
#[derive(Clone, Debug, Default)]
pub struct PlannerFeatures {
    /// What all the stars have in common.
    pub search: [f32; SEARCH_FEATURES],
    /// Never empty.
    pub stars: Vec<[f32; STAR_FEATURES]>,
    /// The work so far.
    pub steps: u64,
    /// Whether the answer so far has a match.
    pub has_match: bool,
}

/// What to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StarAction {
    /// Fetch and join from a star. A fetch ends early once it has shown the star's best score, filled
    /// the answer, or added a pivot's matches to one that is still short.
    Fetch {
        /// Its place in [`PlannerFeatures::stars`].
        star: usize,
        /// Not a number of matches, as one pivot's join can be most of a search.
        steps: u64,
        /// Whether a good name is joined as soon as it is met, before it is known to be the best.
        /// That finds matches sooner, and proves them later.
        is_eager: bool,
    },
    /// Seek no more matches, but for those that lack further edges.
    Halt,
}

/// Chooses each action, after L2P (Namaki et al., 2017). Unless it halts, the answer is exact.
pub trait StarPlanner: Debug + Send + Sync {
    /// The next action.
    fn decide(&self, features: &PlannerFeatures) -> StarAction;
}

/// All that the plans of L2P need.
#[derive(Clone, Debug)]
pub struct L2pPlanners {
    /// For `l2p-fetch`. It never halts.
    pub exact: Arc<dyn StarPlanner>,
    /// For `l2p`.
    pub halting: Arc<dyn StarPlanner>,
}
