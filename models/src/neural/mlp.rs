//! The multilayer perceptron (MLP) that the learned methods share: one hidden layer with ReLU.
//!
//! It has two forward passes over the same matrices. [`forward`] runs in burn, for training and for
//! batches. [`PlainMlp`] runs on plain arrays, for inference inside a query, where a single call
//! into burn can cost as much as the whole search.

use std::array::from_fn;

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use super::parameters::{MatrixShape, TensorParameters};
use super::tensors::read_tensor;
use crate::ModelError;

/// The partial sums of [`PlainMlp::output_in_lanes`].
const LANES: usize = 8;

/// An MLP's matrices in their stored order: the hidden layer's weights and bias, and then the
/// output layer's. A network whose output has no bias leaves out the last.
pub(crate) fn shapes(inputs: usize, width: usize, outputs: usize) -> Vec<MatrixShape> {
    vec![[inputs, width], [1, width], [width, outputs], [1, outputs]]
}

/// The forward pass in burn: a row of outputs for each row of inputs.
pub(crate) fn forward(matrices: &[Tensor<2>], inputs: Tensor<2>) -> Tensor<2> {
    let hidden = relu(inputs.matmul(matrices[0].clone()) + matrices[1].clone());
    let outputs = hidden.matmul(matrices[2].clone());
    match matrices.get(3) {
        Some(bias) => outputs + bias.clone(),
        None => outputs,
    }
}

/// A copy of an MLP's weights in plain arrays, for inference with no tensors and no allocation.
///
/// Floating-point addition is not associative, and a last bit can decide between two actions. So
/// changing the order of the sums here, or the output method that a model calls, can change what a
/// stored model does and what a seed trains.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlainMlp<const INPUTS: usize, const WIDTH: usize, const OUTPUTS: usize> {
    hidden_weights: [[f32; WIDTH]; INPUTS],
    hidden_bias: [f32; WIDTH],
    /// Transposed, so that the weights of one output are contiguous.
    output_weights: [[f32; WIDTH]; OUTPUTS],
    output_bias: [f32; OUTPUTS],
}

impl<const INPUTS: usize, const WIDTH: usize, const OUTPUTS: usize>
    PlainMlp<INPUTS, WIDTH, OUTPUTS>
{
    /// Copies the weights from their device. They must have the [`shapes`] of this MLP.
    pub(crate) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        let matrix = |at: usize| read_tensor(parameters.matrices[at].clone());
        let (hidden_weights, hidden_bias, output_weights) = (matrix(0)?, matrix(1)?, matrix(2)?);
        let output_bias = match parameters.matrices.len() > 3 {
            true => matrix(3)?,
            false => vec![0.0; OUTPUTS],
        };
        Ok(Self {
            hidden_weights: from_fn(|input| from_fn(|unit| hidden_weights[input * WIDTH + unit])),
            hidden_bias: from_fn(|unit| hidden_bias[unit]),
            output_weights: from_fn(|output| {
                from_fn(|unit| output_weights[unit * OUTPUTS + output])
            }),
            output_bias: from_fn(|output| output_bias[output]),
        })
    }

    /// The hidden layer's sums, before ReLU. Given only the first few inputs, it gives partial
    /// sums, which [`Self::add_inputs`] can complete for each row that begins with those inputs.
    #[inline]
    pub(crate) fn hidden(&self, inputs: &[f32]) -> [f32; WIDTH] {
        self.add_inputs(self.hidden_bias, 0, inputs)
    }

    /// Adds the inputs from index `first` on to the hidden layer's partial sums.
    #[inline]
    pub(crate) fn add_inputs(
        &self,
        mut sums: [f32; WIDTH],
        first: usize,
        inputs: &[f32],
    ) -> [f32; WIDTH] {
        for (input, weights) in inputs.iter().zip(&self.hidden_weights[first..]) {
            for unit in 0..WIDTH {
                sums[unit] += input * weights[unit];
            }
        }
        sums
    }

    /// One output from the hidden layer's sums, adding the units to the bias one at a time.
    #[inline]
    pub(crate) fn output(&self, hidden: &[f32; WIDTH], output: usize) -> f32 {
        let units = hidden.iter().zip(&self.output_weights[output]);
        units.fold(self.output_bias[output], |total, (sum, weight)| {
            total + sum.max(0.0) * weight
        })
    }

    /// As [`Self::output`] but for rounding, with independent partial sums that fit SIMD lanes. The
    /// compiler is not allowed to reorder floating-point additions in this way by itself.
    #[inline]
    pub(crate) fn output_in_lanes(&self, hidden: &[f32; WIDTH], output: usize) -> f32 {
        const { assert!(WIDTH.is_multiple_of(LANES)) };
        let mut lanes = [0.0; LANES];
        let weights = self.output_weights[output].as_chunks::<LANES>().0;
        for (sums, weights) in hidden.as_chunks::<LANES>().0.iter().zip(weights) {
            for lane in 0..LANES {
                lanes[lane] += sums[lane].max(0.0) * weights[lane];
            }
        }
        self.output_bias[output] + lanes.iter().sum::<f32>()
    }
}

#[cfg(test)]
mod tests {
    //! Checks the plain forward pass against burn's.

    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::ComputeDevice;
    use crate::neural::tensor;

    #[test]
    fn both_forward_passes_agree_with_and_without_an_output_bias() {
        let (mut random, device) = (Pcg64::seed_from_u64(1), ComputeDevice::cpu().handle);
        for matrices in [3, 4] {
            let shapes = shapes(5, 16, 3)[..matrices].to_vec();
            let mut weights = crate::NetworkWeights::random(shapes, &mut random);
            // Biases start at zero, which would hide a mistake in adding them.
            weights.values.fill_with(|| random.random_range(-1.0..1.0));
            let parameters = TensorParameters::new(&weights, &device);
            let inputs: [f32; 5] = from_fn(|_| random.random_range(-1.0..1.0));
            let row = tensor(inputs.to_vec(), [1, 5], &device);
            let expected = read_tensor(forward(&parameters.matrices, row)).unwrap();
            assert_eq!(expected.len(), 3);

            let plain = PlainMlp::<5, 16, 3>::new(&parameters).unwrap();
            let hidden = plain.hidden(&inputs);
            let in_two_parts = plain.add_inputs(plain.hidden(&inputs[..2]), 2, &inputs[2..]);
            assert_eq!(in_two_parts, hidden);
            for (at, expected) in expected.into_iter().enumerate() {
                for output in [
                    plain.output(&hidden, at),
                    plain.output_in_lanes(&hidden, at),
                ] {
                    assert!((output - expected).abs() < 1e-4, "{output} for {expected}");
                }
            }
        }
    }
}
