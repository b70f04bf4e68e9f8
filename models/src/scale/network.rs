//! A small MLP that scores actions. Burn trains it, and a query runs a plain copy: a call into
//! burn costs as much as a whole selection.

use seine_engine::{ACTION_FEATURES, ActionFeatures, SelectionPolicy};

use crate::ModelError;
use crate::neural::{MatrixShape, TensorParameters, read_tensor};

const WIDTH: usize = 16;

/// For [`two_layers`](crate::parameters::two_layers).
pub(super) fn shapes() -> Vec<MatrixShape> {
    vec![[ACTION_FEATURES, WIDTH], [1, WIDTH], [WIDTH, 1], [1, 1]]
}

/// The network's weights, apart from any device.
#[derive(Clone, Debug)]
pub(super) struct MlpSelectionPolicy {
    first: [[f32; WIDTH]; ACTION_FEATURES],
    first_bias: [f32; WIDTH],
    second: [f32; WIDTH],
    second_bias: f32,
}

impl MlpSelectionPolicy {
    pub(super) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        let matrix = |at: usize| read_tensor(parameters.matrices[at].clone());
        let row = |values: &[f32]| std::array::from_fn(|column| values[column]);
        let first = matrix(0)?;
        Ok(Self {
            first: std::array::from_fn(|feature| row(&first[feature * WIDTH..])),
            first_bias: row(&matrix(1)?),
            second: row(&matrix(2)?),
            second_bias: matrix(3)?[0],
        })
    }
}

impl SelectionPolicy for MlpSelectionPolicy {
    fn score(&self, action: &ActionFeatures) -> f32 {
        let mut hidden = self.first_bias;
        for (feature, weights) in action.0.iter().zip(&self.first) {
            for (sum, weight) in hidden.iter_mut().zip(weights) {
                *sum += feature * weight;
            }
        }
        let outputs = hidden.iter().zip(&self.second);
        outputs.fold(self.second_bias, |all, (sum, weight)| {
            all + sum.max(0.0) * weight
        })
    }
}
