//! One small MLP for each goal. For a star in its search it gives the selection policy's score, the
//! fetch policy's size, and the log-odds of halting instead.
//!
//! Burn trains it, and a query runs a plain copy: a call into burn costs as much as a whole query.

use seine_engine::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner};

use crate::ModelError;
use crate::neural::{MatrixShape, TensorParameters, read_tensor};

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

/// For [`two_layers`](crate::parameters::two_layers).
pub(super) fn shapes() -> Vec<MatrixShape> {
    vec![
        [FEATURES, WIDTH],
        [1, WIDTH],
        [WIDTH, OUTPUTS],
        [1, OUTPUTS],
    ]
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

type Hidden = [f32; WIDTH];

/// The network's weights, apart from any device.
#[derive(Clone, Debug)]
pub(super) struct MlpPlanner {
    first: [Hidden; FEATURES],
    first_bias: Hidden,
    second: [Hidden; OUTPUTS],
    second_bias: [f32; OUTPUTS],
    /// The log-odds above which it halts.
    threshold: f32,
    is_eager: bool,
}

impl MlpPlanner {
    /// It never halts.
    pub(super) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        use std::array::from_fn;
        let matrix = |at: usize| read_tensor(parameters.matrices[at].clone());
        let (first, first_bias, second, second_bias) =
            (matrix(0)?, matrix(1)?, matrix(2)?, matrix(3)?);
        Ok(Self {
            first: from_fn(|feature| from_fn(|unit| first[feature * WIDTH + unit])),
            first_bias: from_fn(|unit| first_bias[unit]),
            second: from_fn(|output| from_fn(|unit| second[unit * OUTPUTS + output])),
            second_bias: from_fn(|output| second_bias[output]),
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
        let (for_search, for_star) = self.first.split_at(SEARCH_FEATURES);
        let shared = add(self.first_bias, &situation.search, for_search);
        let mut best = (f32::MIN, 0, shared);
        for (star, features) in situation.stars.iter().enumerate() {
            let hidden = add(shared, features, for_star);
            let score = self.output(&hidden, SCORE);
            if score > best.0 {
                best = (score, star, hidden);
            }
        }
        (best.1, std::array::from_fn(|at| self.output(&best.2, at)))
    }

    /// Adds in lanes, which the compiler may not do unasked.
    #[inline]
    fn output(&self, hidden: &Hidden, output: usize) -> f32 {
        let mut lanes = [0.0; 8];
        let weights = self.second[output].as_chunks::<8>().0;
        for (sums, weights) in hidden.as_chunks::<8>().0.iter().zip(weights) {
            for lane in 0..8 {
                lanes[lane] += sums[lane].max(0.0) * weights[lane];
            }
        }
        self.second_bias[output] + lanes.iter().sum::<f32>()
    }
}

#[inline]
fn add(mut sums: Hidden, features: &[f32], weights: &[Hidden]) -> Hidden {
    for (feature, weights) in features.iter().zip(weights) {
        for unit in 0..WIDTH {
            sums[unit] += feature * weights[unit];
        }
    }
    sums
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
