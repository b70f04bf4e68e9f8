//! One small MLP for each goal. For a star in its search it gives the selection policy's score, the
//! fetch policy's size, and the log-odds of halting instead.
//!
//! Burn trains it, and a query runs a plain copy: a call into burn costs as much as a whole query.

use seine_engine::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner};

use crate::ModelError;
use crate::neural::mlp::{self, PlainMlp};
use crate::neural::{MatrixShape, TensorParameters};

pub(super) const FEATURES: usize = SEARCH_FEATURES + STAR_FEATURES;
const WIDTH: usize = 32;

/// The columns of the output.
pub(super) const SCORE: usize = 0;
pub(super) const SIZE: usize = 1;
pub(super) const HALT: usize = 2;
const OUTPUTS: usize = 3;

/// A decision costs about a sixth of this.
const MIN_FETCH_STEPS: u64 = 96;
/// A size is given as the logarithm, to base 4, of its ratio to this.
const REFERENCE_FETCH_STEPS: f32 = 1024.0;

type PlannerMlp = PlainMlp<FEATURES, WIDTH, OUTPUTS>;

pub(super) fn shapes() -> Vec<MatrixShape> {
    mlp::shapes(FEATURES, WIDTH, OUTPUTS)
}

/// What the network should give for a fetch of so many steps.
pub(super) fn size_output(steps: u64) -> f32 {
    (steps.max(MIN_FETCH_STEPS) as f32 / REFERENCE_FETCH_STEPS).log2() / 2.0
}

/// Keeps a fetch small beside the work so far, so that a wrong choice is soon reconsidered, and
/// large enough that deciding stays cheap.
pub(super) fn clamp_fetch(steps: u64, so_far: u64) -> u64 {
    steps.min(so_far / 2).max(so_far / 16).max(MIN_FETCH_STEPS)
}

/// The network's weights, apart from any device.
#[derive(Clone, Debug)]
pub(super) struct MlpPlanner {
    network: PlannerMlp,
    /// The log-odds above which it halts.
    threshold: f32,
    is_eager: bool,
}

impl MlpPlanner {
    /// It never halts.
    pub(super) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        Ok(Self {
            network: PlannerMlp::new(parameters)?,
            threshold: f32::INFINITY,
            is_eager: false,
        })
    }

    /// For a search that need not prove its answer.
    pub(super) fn halting_above(&self, threshold: Option<f32>) -> Self {
        Self {
            threshold: threshold.unwrap_or(f32::INFINITY),
            is_eager: true,
            ..*self
        }
    }

    /// The star with the best score, and its outputs.
    pub(super) fn choose(&self, situation: &PlannerFeatures) -> (usize, [f32; OUTPUTS]) {
        let network = &self.network;
        // The search's features are the same for every star, so they are summed only once.
        let shared = network.hidden(&situation.search);
        let mut best = (f32::MIN, 0, shared);
        for (star, star_features) in situation.stars.iter().enumerate() {
            let hidden = network.add_inputs(shared, SEARCH_FEATURES, star_features);
            let score = network.output_in_lanes(&hidden, SCORE);
            if score > best.0 {
                best = (score, star, hidden);
            }
        }
        let (_, star, hidden) = best;
        (
            star,
            std::array::from_fn(|at| network.output_in_lanes(&hidden, at)),
        )
    }
}

impl StarPlanner for MlpPlanner {
    /// It never halts without a match, so an empty answer is always exact.
    fn decide(&self, situation: &PlannerFeatures) -> StarAction {
        let (star, outputs) = self.choose(situation);
        if situation.has_match && outputs[HALT] > self.threshold {
            return StarAction::Halt;
        }
        let steps = (REFERENCE_FETCH_STEPS * (2.0 * outputs[SIZE]).exp2()) as u64;
        let steps = clamp_fetch(steps, situation.steps);
        StarAction::Fetch {
            star,
            steps,
            is_eager: self.is_eager,
        }
    }
}
