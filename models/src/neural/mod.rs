//! The neural-network toolkit that the four learned methods share, built on the library burn.
//!
//! A network is a list of matrices ([`TensorParameters`]) and a function that computes with them.
//! Burn provides the arithmetic, the gradients and the Adam update. Initialisation and storage are
//! Seine's own, so a seed always gives the same model, and a checkpoint belongs to no back end.

mod device;
pub(crate) mod mlp;
mod parameters;
mod tensors;

pub use device::ComputeDevice;
pub use parameters::NetworkWeights;
pub(crate) use parameters::{MatrixShape, TensorParameters, linear_decay};
pub(crate) use tensors::{mean_squared_error, read_tensor, tensor};
