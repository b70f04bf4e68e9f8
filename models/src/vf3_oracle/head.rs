//! The MLP that turns evidence into the probability of a completion.

use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;

use super::features::INPUTS;
use crate::ModelError;
use crate::neural::{MatrixShape, mlp, read_tensor, tensor};

const WIDTH: usize = 32;

pub(super) fn shapes() -> Vec<MatrixShape> {
    mlp::shapes(INPUTS, WIDTH, 1)
}

/// A column with the log-odds of a completion for each row of evidence.
pub(super) fn log_odds(matrices: &[Tensor<2>], evidence: Vec<f32>) -> Tensor<2> {
    let shape = [evidence.len() / INPUTS, INPUTS];
    mlp::forward(matrices, tensor(evidence, shape, &matrices[0].device()))
}

pub(super) fn probabilities(
    matrices: &[Tensor<2>],
    evidence: Vec<f32>,
) -> Result<Vec<f32>, ModelError> {
    if evidence.is_empty() {
        return Ok(Vec::new());
    }
    read_tensor(sigmoid(log_odds(matrices, evidence)))
}
