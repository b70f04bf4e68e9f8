//! L2P's network, and the planner that it drives.
//!
//! One small MLP stands for both of the paper's policies. From the features of the search and of
//! one star, it gives the star's score (the selection policy), the size of a fetch from it (the
//! fetching policy), and the log-odds that halting is better than fetching.

use seine_engine::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner};

use crate::ModelError;
use crate::neural::mlp::{self, PlainMlp};
use crate::neural::{MatrixShape, TensorParameters};

/// The inputs: the features of the search, and then those of one star.
pub(super) const FEATURES: usize = SEARCH_FEATURES + STAR_FEATURES;
const WIDTH: usize = 32;

/// The output that ranks a star against the others.
pub(super) const SCORE: usize = 0;
/// The output that gives the size of the fetch, on the scale of [`size_output`].
pub(super) const SIZE: usize = 1;
/// The output that gives the log-odds of halting.
pub(super) const HALT: usize = 2;
const OUTPUTS: usize = 3;

/// The smallest fetch. Making a decision costs about a sixth of this.
const MIN_FETCH_STEPS: u64 = 96;
/// The network gives a fetch's size as the logarithm, to base 4, of its ratio to this.
const REFERENCE_FETCH_STEPS: f32 = 1024.0;

/// Maps the features of a search and one of its stars to [`SCORE`], [`SIZE`] and [`HALT`].
type PlannerMlp = PlainMlp<FEATURES, WIDTH, OUTPUTS>;

pub(super) fn shapes() -> Vec<MatrixShape> {
    mlp::shapes(FEATURES, WIDTH, OUTPUTS)
}

/// The value of the output [`SIZE`] that stands for a fetch of so many steps.
pub(super) fn size_output(steps: u64) -> f32 {
    (steps.max(MIN_FETCH_STEPS) as f32 / REFERENCE_FETCH_STEPS).log2() / 2.0
}

/// Keeps a fetch small beside the steps so far, so that a wrong choice is soon reconsidered, but
/// large enough that deciding stays a small part of the work.
pub(super) fn clamp_fetch(steps: u64, so_far: u64) -> u64 {
    steps.min(so_far / 2).max(so_far / 16).max(MIN_FETCH_STEPS)
}

/// L2P's trained network, as the engine's [`StarPlanner`]. It runs without burn, because one call
/// into burn costs as much as a whole query.
#[derive(Clone, Debug)]
pub(super) struct MlpPlanner {
    network: PlannerMlp,
    /// The log-odds above which it halts. Infinite if it never does.
    threshold: f32,
    /// Whether it asks for eager fetches, which find matches sooner and prove them later.
    is_eager: bool,
}

impl MlpPlanner {
    /// A planner that never halts, and so gives exact answers.
    pub(super) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        Ok(Self {
            network: PlannerMlp::new(parameters)?,
            threshold: f32::INFINITY,
            is_eager: false,
        })
    }

    /// The same network, for a search that need not prove its answer: it fetches eagerly, and halts
    /// above the threshold if there is one.
    pub(super) fn halting_above(&self, threshold: Option<f32>) -> Self {
        Self {
            threshold: threshold.unwrap_or(f32::INFINITY),
            is_eager: true,
            ..*self
        }
    }

    /// The star with the best score, and the network's outputs for it.
    pub(super) fn choose(&self, features: &PlannerFeatures) -> (usize, [f32; OUTPUTS]) {
        let network = &self.network;
        // The search's features are the same for every star, so they are summed only once.
        let shared = network.hidden(&features.search);
        let mut best = (f32::MIN, 0, shared);
        for (star, star_features) in features.stars.iter().enumerate() {
            let hidden = network.add_inputs(shared, SEARCH_FEATURES, star_features);
            let score = network.output_in_lanes(&hidden, SCORE);
            if score > best.0 {
                best = (score, star, hidden);
            }
        }
        let (_, star, hidden) = best;
        let outputs = std::array::from_fn(|at| network.output_in_lanes(&hidden, at));
        (star, outputs)
    }
}

impl StarPlanner for MlpPlanner {
    /// Never halts before there is a match, so an empty answer is always exact.
    fn decide(&self, features: &PlannerFeatures) -> StarAction {
        let (star, outputs) = self.choose(features);
        if features.has_match && outputs[HALT] > self.threshold {
            return StarAction::Halt;
        }
        let steps = (REFERENCE_FETCH_STEPS * (2.0 * outputs[SIZE]).exp2()) as u64;
        let steps = clamp_fetch(steps, features.steps);
        StarAction::Fetch {
            star,
            steps,
            is_eager: self.is_eager,
        }
    }
}
