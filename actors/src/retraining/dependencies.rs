//! What the daemon passes to the retrainer when it starts it.

use std::collections::BTreeMap;
use std::sync::Arc;

use seine_models::{ComputeDevice, LifecycleAction, ModelKind, ModelsInService};
use seine_ops::config::LiveConfig;
use seine_store::Store;

use super::RetrainError;
use super::model_store::ModelStore;
use crate::Pipeline;

/// The parts of the daemon that a [`Retrainer`](super::Retrainer) works with.
pub struct Dependencies {
    /// Its graphs, and its queries.
    pub pipeline: Arc<Pipeline>,
    /// The configuration, which is read again for each piece of work, so that a reload takes
    /// effect.
    pub config: LiveConfig,
    /// Holds every graph in service. Without one, models last only as long as the process.
    pub store: Option<Arc<Store>>,
    /// Without a store, the models that each graph starts with.
    pub initial_models: Vec<(String, &'static ModelKind, ModelsInService)>,
    /// The kinds to train.
    pub kinds: &'static [ModelKind],
    /// Where the models in service infer.
    pub inference_device: ComputeDevice,
}

impl Dependencies {
    /// Dependencies for training every kind of model, with inference on the CPU.
    pub fn new(pipeline: Arc<Pipeline>, config: LiveConfig, store: Option<Arc<Store>>) -> Self {
        Self {
            pipeline,
            config,
            store,
            initial_models: Vec::new(),
            kinds: seine_models::KINDS,
            inference_device: ComputeDevice::cpu(),
        }
    }

    /// Adds a graph's initial models to its temporary store, oldest first.
    pub(super) fn copy_initial_models(
        &self,
        graph: &str,
        to: &ModelStore,
    ) -> Result<(), RetrainError> {
        for (_, kind, models) in self
            .initial_models
            .iter()
            .filter(|(name, ..)| name == graph)
        {
            let stored =
                BTreeMap::from_iter(models.all().map(|it| (it.generation, &it.checkpoint)));
            for (generation, checkpoint) in stored {
                let reason = format!("it is generation {generation} in the graph's store");
                to.history(kind)?
                    .add(checkpoint, LifecycleAction::Stored, &reason)?;
            }
        }
        Ok(())
    }
}
