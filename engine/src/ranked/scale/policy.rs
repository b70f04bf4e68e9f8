//! The interface through which a policy steers SCALE's selection, and the bounds that end one.

use std::fmt::Debug;
use std::sync::Arc;

use super::features::{ActionFeatures, SelectionFeature};
use super::one_hop::OneHopIndex;
use crate::options::Semantics;
use crate::ranked::query::RankedQuery;

/// The number of matches that [`SelectionBounds::size`] is meant for.
const MATCHES_PER_SIZE_BOUND: usize = 10;

/// Ranks the actions that could grow the selected subgraph. The highest score is the most
/// promising.
pub trait SelectionPolicy: Debug + Send + Sync {
    /// The log-odds that an action leads to one of the best matches.
    fn score(&self, action: &ActionFeatures) -> f32;
}

/// The policy that needs no model, after the paper's heuristic: an action's similarity, and its
/// potential to match the edges ahead.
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

/// The limits at which a selection ends. They trade accuracy for speed, and training calibrates
/// them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SelectionBounds {
    /// The paper's search bound τ: the most actions for every ten matches wanted, for each unit of
    /// `beam`.
    pub size: usize,
    /// How many actions a query edge takes at each of its turns. 1 is greedy.
    pub beam: usize,
    /// Once there are enough matches, an action is dropped unless it could beat the worst of them
    /// by this much, on the scale of 0 to 1.
    pub slack: f32,
    /// Once there is any match, an action is dropped unless the policy gives it this score.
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

/// All that the plan `scale` needs to select subgraphs of one graph: a policy, the one-hop index
/// and the bounds.
#[derive(Clone, Debug)]
pub struct SubgraphSelector {
    /// Ranks the actions.
    pub policy: Arc<dyn SelectionPolicy>,
    /// The one-hop index of the graph's base.
    pub index: Arc<OneHopIndex>,
    /// When to stop.
    pub bounds: SelectionBounds,
}
