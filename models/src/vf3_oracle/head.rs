//! The oracle's head: the MLP that turns the features of a partial match into the probability that
//! it can be completed.
//!
//! Questions come in batches, so inference runs in burn too, on the model's device.

use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;

use super::features::INPUTS;
use crate::ModelError;
use crate::neural::{MatrixShape, mlp, read_tensor, tensor};

const WIDTH: usize = 32;

pub(super) fn shapes() -> Vec<MatrixShape> {
    mlp::shapes(INPUTS, WIDTH, 1)
}

/// A column with the log-odds of a completion, for each row of [`INPUTS`] features.
pub(super) fn log_odds(matrices: &[Tensor<2>], features: Vec<f32>) -> Tensor<2> {
    let shape = [features.len() / INPUTS, INPUTS];
    mlp::forward(matrices, tensor(features, shape, &matrices[0].device()))
}

/// The probability of a completion, for each row of [`INPUTS`] features.
pub(super) fn probabilities(
    matrices: &[Tensor<2>],
    features: Vec<f32>,
) -> Result<Vec<f32>, ModelError> {
    if features.is_empty() {
        return Ok(Vec::new());
    }
    read_tensor(sigmoid(log_odds(matrices, features)))
}
