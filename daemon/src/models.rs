//! The models that a command's graph has, and the device that they use.

use std::sync::Arc;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use seine_actors::ModelSet;
use seine_actors::retraining::model_assignments;
use seine_engine::Graph;
use seine_models::{ComputeDevice, KINDS, ModelError, ModelHistory, ModelKind, ModelsInService};
use seine_ops::config::DeviceSetting as Choice;
use seine_store::{GraphInfo, Store};

use crate::error::CommandError;

/// One query's inference is dozens of tiny steps that each wait for the last, so only a user who
/// asks for the GPU gets it.
pub(crate) fn inference_device(choice: Choice) -> Result<ComputeDevice, CommandError> {
    match choice {
        Choice::Gpu => ComputeDevice::gpu().map_err(model_error),
        _ => Ok(ComputeDevice::cpu()),
    }
}

/// A graph's models of each kind.
pub(crate) type GraphModels = Vec<(&'static ModelKind, ModelsInService)>;

/// A stored graph's models.
pub(crate) fn load(store: &Store, graph: &GraphInfo) -> Result<GraphModels, CommandError> {
    let load = |kind| {
        Ok((
            kind,
            ModelHistory::new(store, &graph.name, kind)?.in_service()?,
        ))
    };
    KINDS.iter().map(load).collect()
}

/// The models as the actors take them, inferring on `device`.
pub(crate) fn prepare(
    stored: &GraphModels,
    graph: &Arc<Graph>,
    device: &ComputeDevice,
) -> ModelSet {
    let of_each =
        (stored.iter()).flat_map(|(kind, models)| model_assignments(kind, models, device));
    ModelSet::new(of_each, graph)
}

/// Reads the name of a kind of model on the command line.
pub(crate) fn kind_parser() -> impl TypedValueParser<Value = &'static ModelKind> {
    let names = (KINDS.iter()).map(|kind| PossibleValue::new(kind.name).help(kind.description));
    PossibleValuesParser::new(names).try_map(|name| ModelKind::named(&name).ok_or("no such kind"))
}

/// Blames the user for all but a failing store or device.
pub(crate) fn model_error(error: ModelError) -> CommandError {
    match error {
        ModelError::Store(_) | ModelError::Device(_) => error.into(),
        _ => CommandError::input(error),
    }
}
