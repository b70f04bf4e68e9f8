//! What the daemon gives its retrainer.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Pipeline;
use seine_models::{ComputeDevice, LifecycleAction, ModelKind, ModelsInService};
use seine_ops::config::LiveConfig;
use seine_store::Store;

use crate::retraining::RetrainError;
use crate::retraining::model_store::ModelStore;

/// What a [`Retrainer`](crate::retraining::Retrainer) works with.
pub struct Dependencies {
    /// Its graphs, and its queries.
    pub pipeline: Arc<Pipeline>,
    /// Read again for each piece of work.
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
    /// With every kind, and inference on the CPU.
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

    pub(crate) fn copy_initial_models(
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
