//! Select and evaluate, after SCALE (Chowdhury et al., 2017): a policy picks a small part of the
//! graph, and a ranked query is answered within it.
//!
//! The policy can only lose matches. What is returned, and its score, comes from the exact search.

mod features;
mod imitation;
mod one_hop;
mod order;
mod profile;
mod scan;
mod search;
mod seeds;
mod selection;
mod space;

use std::fmt::Debug;
use std::sync::Arc;

pub use features::{ACTION_FEATURES, ActionFeatures, HeuristicSelection};
pub use imitation::{SelectionExample, selection_examples};
pub use one_hop::OneHopIndex;
pub use search::ScaleSearch;

/// Ranks the ways to grow a subgraph.
pub trait SelectionPolicy: Debug + Send + Sync {
    /// The log-odds that an action leads to one of the best matches.
    fn score(&self, action: &ActionFeatures) -> f32;
}

/// When a selection ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SelectionBounds {
    /// The most actions for ten matches, for each unit of `beam`. More matches get more.
    pub size: usize,
    /// The actions taken for a pattern edge at each of its turns. 1 is greedy.
    pub beam: usize,
    /// Once there are enough matches, an action must be able to beat the worst by this much.
    pub slack: f32,
    /// Once there is any match, an action must have this score from the policy.
    pub cutoff: f32,
}

impl SelectionBounds {
    /// Greedy, and ending only when there is nothing left to gain.
    pub const NONE: Self = Self {
        size: usize::MAX,
        beam: 1,
        slack: 0.0,
        cutoff: f32::MIN,
    };
}

/// All that `scale` needs to answer queries on one graph.
#[derive(Clone, Debug)]
pub struct SubgraphSelector {
    /// Ranks the actions.
    pub policy: Arc<dyn SelectionPolicy>,
    /// Of the graph's base.
    pub index: Arc<OneHopIndex>,
    /// When to stop.
    pub bounds: SelectionBounds,
}
