//! The interface through which a planner steers STAR, after L2P (Namaki et al., *Learning to Speed
//! Up Query Planning in Graph Databases*, 2017).
//!
//! Between fetches the planner is shown the features of the search, and answers with an action. It
//! can cost time, or lose matches by halting, but it never produces a match.

use std::fmt::Debug;
use std::sync::Arc;

/// The number of features of a whole search.
pub const SEARCH_FEATURES: usize = 14;

/// The number of features of one star.
pub const STAR_FEATURES: usize = 24;

/// What a [`StarPlanner`] is shown of a search when it must choose a [`StarAction`].
#[derive(Clone, Debug, Default)]
pub struct PlannerFeatures {
    /// The features of the search as a whole.
    pub search: [f32; SEARCH_FEATURES],
    /// The features of each star. Never empty.
    pub stars: Vec<[f32; STAR_FEATURES]>,
    /// The steps taken so far.
    pub steps: u64,
    /// Whether the answer so far has a match.
    pub has_match: bool,
}

/// What a STAR search does next: fetch from one star, or halt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StarAction {
    /// Fetch pivots from a star, and join them. A fetch ends early once it has found the star's
    /// best score, filled the answer, or added a pivot's matches to an answer that is still not
    /// full.
    Fetch {
        /// The star's index in [`PlannerFeatures::stars`].
        star: usize,
        /// The size of the fetch. The paper counts matches, but one pivot's join can be most of a
        /// search.
        steps: u64,
        /// Whether a good name is joined as soon as it is met, before it is known to be the best.
        /// That finds matches sooner, and proves them later.
        is_eager: bool,
    },
    /// End the round. Matches that lack other edges are still sought, in rounds of their own.
    Halt,
}

/// Chooses each action of a STAR search. Whatever it chooses, the answer is exact unless it halts.
pub trait StarPlanner: Debug + Send + Sync {
    /// The next action.
    fn decide(&self, features: &PlannerFeatures) -> StarAction;
}

/// The two planners that one trained L2P model gives.
#[derive(Clone, Debug)]
pub struct L2pPlanners {
    /// For the plan `l2p-fetch`. It never halts, so its answers are exact.
    pub exact: Arc<dyn StarPlanner>,
    /// For the plan `l2p`. It halts when more search seems not to pay.
    pub halting: Arc<dyn StarPlanner>,
}
