//! The models that a command's graph has, and the device that they use.

use std::sync::Arc;

use seine_actors::Orderers;
use seine_models::{Device, History, InService, ModelError, OrderModel, Stored};
use seine_ops::config::Device as Choice;
use seine_storage::{GraphInfo, Store};

use crate::failure::Failure;

/// The device that computes gradients.
pub(crate) fn training_device(choice: Choice) -> Result<Device, Failure> {
    match choice {
        Choice::Auto => Ok(Device::auto()),
        choice => inference_device(choice),
    }
}

/// One query's inference is dozens of tiny steps that each wait for the last, so only a user who
/// asks for the GPU gets it.
pub(crate) fn inference_device(choice: Choice) -> Result<Device, Failure> {
    match choice {
        Choice::Gpu => Device::gpu().map_err(model_failure),
        _ => Ok(Device::cpu()),
    }
}

/// A stored graph's models, on the CPU.
pub(crate) fn load(store: &Store, graph: &GraphInfo) -> Result<InService<OrderModel>, Failure> {
    Ok(History::new(store, graph)?.in_service(&Device::cpu())?)
}

/// The models as the engine takes them, inferring on `device`.
pub(crate) fn orderers(
    models: &InService<OrderModel>,
    device: &Device,
) -> Result<Orderers, Failure> {
    let place = |stored: &Option<Stored<OrderModel>>| match stored {
        Some(stored) => (stored.model.copy_to(device)).map(|model| Some(Arc::new(model) as _)),
        None => Ok(None),
    };
    Ok(Orderers {
        named: place(&models.named)?,
        adopted: place(&models.adopted)?,
    })
}

/// Blames the user for all but a failing store or device.
pub(crate) fn model_failure(error: ModelError) -> Failure {
    match error {
        ModelError::Store(_) | ModelError::Device(_) => error.into(),
        _ => Failure::input(error),
    }
}
