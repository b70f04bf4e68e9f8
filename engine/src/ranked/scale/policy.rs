//! Policy.

use std::fmt::Debug;
use std::sync::Arc;

use super::features::{ActionFeatures, SelectionFeature};
use super::one_hop::OneHopIndex;
use crate::options::Semantics;
use crate::ranked::query::RankedQuery;

/// How many matches [`SelectionBounds::size`](super::SelectionBounds::size) is for.
const MATCHES_PER_SIZE_BOUND: usize = 10;

/// Ranks the ways to grow a subgraph.
pub trait SelectionPolicy: Debug + Send + Sync {
    /// The log-odds that an action leads to one of the best matches.
    fn score(&self, action: &ActionFeatures) -> f32;
}

/// The paper's heuristic: an action's similarity, and its potential to match the edges ahead.
#[derive(Clone, Copy, Debug)]
pub struct HeuristicSelection;

impl SelectionPolicy for HeuristicSelection {
    fn score(&self, action: &ActionFeatures) -> f32 {
        use SelectionFeature::*;
        let [loss, ahead, lacking, reaches_name, continues, second, left] = [
            Loss,
            LossAhead,
            LabelsLacking,
            ReachesName,
            ContinuesScan,
            IsSecondChoice,
            VerticesLeft,
        ]
        .map(|feature| action.get(feature));
        reaches_name - 2.0 * (loss + ahead) - lacking - continues - 2.0 * second - left
    }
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

    /// How many matches to select for a query, and in how many actions at most.
    pub(super) fn limits(&self, query: &RankedQuery) -> (usize, usize) {
        let max_actions = self.size.saturating_mul(self.beam.max(1));
        match query.options.semantics {
            Semantics::Simulation => (usize::MAX, max_actions),
            _ => (
                query.top_k(),
                max_actions.saturating_mul(query.top_k().div_ceil(MATCHES_PER_SIZE_BOUND)),
            ),
        }
    }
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
