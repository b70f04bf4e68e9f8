//! A network's trainable matrices with the state of the Adam optimiser, as tensors on a device and
//! as plain numbers for a checkpoint.
//!
//! Burn's own modules and records are not used. They restore optimiser state on the default device,
//! which panics on a machine with no adapter, and they draw initial weights from a process-wide
//! generator.

use burn::optim::{AdamConfig, AdamState, AdaptiveMomentumState, Optimizer};
use burn::tensor::{Device, Tensor};
use rand::{Rng, RngExt};

use super::device::ComputeDevice;
use super::tensors::{read_tensor, tensor};
use crate::ModelError;

/// The numbers of rows and columns of a matrix.
pub(crate) type MatrixShape = [usize; 2];

/// One network's weights and optimiser state as plain numbers, which is how a checkpoint holds
/// them.
#[derive(Clone, Debug, PartialEq)]
pub struct NetworkWeights {
    pub(crate) shapes: Vec<MatrixShape>,
    /// The optimiser's steps so far.
    pub(crate) optimiser_steps: usize,
    /// For each matrix, its values and then Adam's two moments.
    pub(crate) values: Vec<f32>,
}

impl NetworkWeights {
    /// A parameter is stored with its two moments.
    pub(crate) const VALUES_PER_PARAMETER: usize = 3;

    /// Initial weights, by He's uniform initialisation. A matrix of one row is a bias, and starts
    /// at zero.
    pub(crate) fn random(shapes: Vec<MatrixShape>, random: &mut impl Rng) -> Self {
        let mut values = Vec::new();
        for &[rows, columns] in &shapes {
            let bound = match (rows, columns) {
                (1, _) => 0.0,
                // A single column gives scores. They start small, so that an untrained policy is
                // nearly uniform.
                (_, 1) => 0.02,
                _ => (6.0 / rows as f32).sqrt(),
            };
            values.extend((0..rows * columns).map(|_| bound * random.random_range(-1.0..1.0)));
            values.resize(values.len() + 2 * rows * columns, 0.0);
        }
        Self {
            shapes,
            optimiser_steps: 0,
            values,
        }
    }
}

/// One network's weights and optimiser state as tensors on a device, ready to infer or to train.
#[derive(Clone, Debug)]
pub(crate) struct TensorParameters {
    pub(crate) matrices: Vec<Tensor<2>>,
    /// Adam's first and second moments of each matrix.
    moments: Vec<[Tensor<2>; 2]>,
    optimiser_steps: usize,
}

impl TensorParameters {
    pub(crate) fn new(weights: &NetworkWeights, device: &Device) -> Self {
        let mut rest = &weights.values[..];
        let mut next = |shape: MatrixShape| {
            let values;
            (values, rest) = rest.split_at(shape[0] * shape[1]);
            tensor(values.to_vec(), shape, device)
        };
        let (matrices, moments) = (weights.shapes.iter())
            .map(|&shape| (next(shape), [next(shape), next(shape)]))
            .unzip();
        Self {
            matrices,
            moments,
            optimiser_steps: weights.optimiser_steps,
        }
    }

    /// Reads everything back from the device.
    pub(crate) fn weights(&self) -> Result<NetworkWeights, ModelError> {
        let mut values = Vec::new();
        for (matrix, moments) in self.matrices.iter().zip(&self.moments) {
            for tensor in [matrix].into_iter().chain(moments) {
                values.extend(read_tensor(tensor.clone())?);
            }
        }
        Ok(NetworkWeights {
            shapes: self.matrices.iter().map(Tensor::dims).collect(),
            optimiser_steps: self.optimiser_steps,
            values,
        })
    }

    pub(crate) fn copy_to(&self, device: &ComputeDevice) -> Result<Self, ModelError> {
        Ok(Self::new(&self.weights()?, &device.handle))
    }

    /// Whether it has had any optimiser step.
    pub(crate) fn is_trained(&self) -> bool {
        self.optimiser_steps > 0
    }

    /// Takes one step of Adam at the learning rate `rate`. `loss` computes the loss from the
    /// matrices.
    pub(crate) fn adam_step(&mut self, rate: f64, loss: impl FnOnce(&[Tensor<2>]) -> Tensor<1>) {
        let tracked: Vec<_> = (self.matrices.iter())
            .map(|matrix| matrix.clone().autodiff().require_grad())
            .collect();
        let mut gradients = loss(&tracked).backward();
        let adam = AdamConfig::new().build();
        for (at, tracked) in tracked.iter().enumerate() {
            let Some(gradient) = tracked.grad_remove(&mut gradients) else {
                continue;
            };
            let [first, second] = self.moments[at].clone();
            let state = AdamState::new(AdaptiveMomentumState::new(
                self.optimiser_steps,
                first,
                second,
            ));
            let (matrix, state) = adam.step(rate, self.matrices[at].clone(), gradient, Some(state));
            self.matrices[at] = matrix;
            if let Some(AdamState { momentum }) = state {
                self.moments[at] = [momentum.moment_1, momentum.moment_2];
            }
        }
        self.optimiser_steps += 1;
    }
}

/// The learning rate after `done` of `total` steps or epochs. It falls in a straight line from
/// `initial`, and by the end has lost the share `fall` of it.
pub(crate) fn linear_decay(initial: f64, fall: f64, done: usize, total: usize) -> f64 {
    initial * (1.0 - fall * done as f64 / total as f64)
}

#[cfg(test)]
mod tests {
    //! Tests that saving and loading loses none of the optimiser's state.

    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn training_resumes_exactly_from_saved_weights() {
        let device = Device::flex();
        let descend = |parameters: &mut TensorParameters, steps| {
            for _ in 0..steps {
                parameters.adam_step(0.05, |all| all[0].clone().sub_scalar(1.0).square().sum());
            }
            parameters.weights().unwrap()
        };
        let start = NetworkWeights::random(vec![[3, 2]], &mut Pcg64::seed_from_u64(1));
        let mut unbroken = TensorParameters::new(&start, &device);
        let mut resumed = TensorParameters::new(&descend(&mut unbroken, 20), &device);
        let end = descend(&mut unbroken, 180);
        assert_eq!(descend(&mut resumed, 180), end);
        assert!(end.values[..6].iter().all(|cell| (cell - 1.0).abs() < 0.01));
    }
}
