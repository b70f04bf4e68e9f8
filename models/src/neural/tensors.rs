//! Moves plain numbers into and out of burn's tensors, and compares a tensor with them.

use burn::tensor::{Device, Tensor, TensorData};

use crate::ModelError;

/// A tensor on `device`, from its values in row-major order.
pub(crate) fn tensor<const D: usize>(
    values: Vec<f32>,
    shape: [usize; D],
    device: &Device,
) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// A tensor's values in row-major order. It fails if the device does.
pub(crate) fn read_tensor<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>, ModelError> {
    (tensor.try_into_vec_as()).map_err(|error| ModelError::Device(error.to_string()))
}

/// The loss of a regression. `targets` has one value for each estimate.
pub(crate) fn mean_squared_error(estimates: Tensor<2>, targets: Vec<f32>) -> Tensor<1> {
    let targets = tensor(targets, estimates.dims(), &estimates.device());
    (estimates - targets).square().mean()
}
