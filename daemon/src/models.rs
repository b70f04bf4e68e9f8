//! The models that a command's graph has, and the device that they use.

use std::sync::Arc;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use seine_actors::Models;
use seine_actors::retraining::assignments;
use seine_engine::Graph;
use seine_models::{Device, History, InService, KINDS, Kind, ModelError};
use seine_ops::config::Device as Choice;
use seine_store::{GraphInfo, Store};

use crate::failure::Failure;

/// One query's inference is dozens of tiny steps that each wait for the last, so only a user who
/// asks for the GPU gets it.
pub(crate) fn inference_device(choice: Choice) -> Result<Device, Failure> {
    match choice {
        Choice::Gpu => Device::gpu().map_err(model_failure),
        _ => Ok(Device::cpu()),
    }
}

/// A graph's models of each kind.
pub(crate) type StoredModels = Vec<(&'static Kind, InService)>;

/// A stored graph's models.
pub(crate) fn load(store: &Store, graph: &GraphInfo) -> Result<StoredModels, Failure> {
    let load = |kind| Ok((kind, History::new(store, &graph.name, kind)?.in_service()?));
    KINDS.iter().map(load).collect()
}

/// The models as the actors take them, inferring on `device`.
pub(crate) fn prepare(stored: &StoredModels, graph: &Arc<Graph>, device: &Device) -> Models {
    let of_each = (stored.iter()).flat_map(|(kind, models)| assignments(kind, models, device));
    Models::new(of_each, graph)
}

/// Reads the name of a kind of model on the command line.
pub(crate) fn kind_parser() -> impl TypedValueParser<Value = &'static Kind> {
    let names = (KINDS.iter()).map(|kind| PossibleValue::new(kind.name).help(kind.about));
    PossibleValuesParser::new(names).try_map(|name| Kind::named(&name).ok_or("no such kind"))
}

/// Blames the user for all but a failing store or device.
pub(crate) fn model_failure(error: ModelError) -> Failure {
    match error {
        ModelError::Store(_) | ModelError::Device(_) => error.into(),
        _ => Failure::input(error),
    }
}
