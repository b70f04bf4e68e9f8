//! What the daemon gives its retrainer.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Pipeline;
use seine_models::{Action, Device, InService, Kind};
use seine_ops::config::LiveConfig;
use seine_store::Store;

use crate::retraining::RetrainError;
use crate::retraining::shelf::Shelf;

/// What a [`Retrainer`](crate::retraining::Retrainer) works with.
pub struct Surroundings {
    /// Its graphs, and its queries.
    pub pipeline: Arc<Pipeline>,
    /// Read again for each piece of work.
    pub config: LiveConfig,
    /// Holds every graph in service. Without one, models last only as long as the process.
    pub store: Option<Arc<Store>>,
    /// Without a store, the models that each graph starts with.
    pub first_models: Vec<(String, &'static Kind, InService)>,
    /// The kinds to train.
    pub kinds: &'static [Kind],
    /// Where the models in service infer.
    pub inference: Device,
}

impl Surroundings {
    /// With every kind, and inference on the CPU.
    pub fn new(pipeline: Arc<Pipeline>, config: LiveConfig, store: Option<Arc<Store>>) -> Self {
        Self {
            pipeline,
            config,
            store,
            first_models: Vec::new(),
            kinds: seine_models::KINDS,
            inference: Device::cpu(),
        }
    }

    pub(crate) fn copy_first_models(&self, graph: &str, to: &Shelf) -> Result<(), RetrainError> {
        for (_, kind, models) in self.first_models.iter().filter(|(name, ..)| name == graph) {
            let stored =
                BTreeMap::from_iter(models.all().map(|it| (it.generation, &it.checkpoint)));
            for (generation, checkpoint) in stored {
                let reason = format!("it is generation {generation} in the graph's store");
                to.history(kind)?.add(checkpoint, Action::Stored, &reason)?;
            }
        }
        Ok(())
    }
}
