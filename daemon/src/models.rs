//! Loads a stored graph's models for a command, and chooses the device on which they infer.

use std::sync::Arc;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use seine_actors::ModelSet;
use seine_actors::retraining::model_assignments;
use seine_engine::Graph;
use seine_models::{ComputeDevice, KINDS, ModelError, ModelHistory, ModelKind, ModelsInService};
use seine_ops::config::DeviceSetting;
use seine_store::{GraphInfo, Store};

use crate::error::CommandError;

/// The device for inference. One query's inference is dozens of tiny operations that each wait for
/// the last, which a GPU makes slower, so `auto` means the CPU here.
pub(crate) fn inference_device(choice: DeviceSetting) -> Result<ComputeDevice, CommandError> {
    match choice {
        DeviceSetting::Gpu => ComputeDevice::gpu().map_err(model_error),
        _ => Ok(ComputeDevice::cpu()),
    }
}

/// The models that serve one graph, by kind.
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

/// A failing store or device gives status 1; any other model error is the user's to correct.
pub(crate) fn model_error(error: ModelError) -> CommandError {
    match error {
        ModelError::Store(_) | ModelError::Device(_) => error.into(),
        _ => CommandError::input(error),
    }
}
