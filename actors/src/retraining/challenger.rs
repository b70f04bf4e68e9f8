//! The training job. It trains a challenger, a new model that may replace those in service, and
//! evaluates it against them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::Graph;
use seine_models::{
    Checkpoint, ComputeDevice, CpuThrottle, ModelError, ModelKind, ModelsInService, StoredModel,
    TrainingContext,
};
use seine_ops::config::DeviceSetting;

use super::traffic::{self, MIN_DISTINCT, WeightedQueries};

/// The most held-out queries in an evaluation, in which every plan runs each of them several times.
const MAX_HELD_OUT: usize = 200;
/// A training that starts from a checkpoint makes a first training's passes divided by this.
const INCREMENTAL_EPOCHS_DIVISOR: usize = 8;

/// All that a background job needs to train and evaluate one [`Challenger`].
pub(crate) struct ChallengerTraining {
    pub(crate) kind: &'static ModelKind,
    pub(crate) graph: Arc<Graph>,
    pub(crate) in_service: ModelsInService,
    pub(crate) split: TrafficSplit,
    pub(crate) seed: u64,
}

/// A sample's distinct queries, divided into a training set and a held-out set.
pub(crate) struct TrafficSplit {
    training: WeightedQueries,
    held_out: WeightedQueries,
}

/// A model that has been trained and evaluated, but not yet promoted or rejected.
pub(crate) struct Challenger {
    pub(crate) checkpoint: Checkpoint,
    /// The generation whose weights it started from.
    pub(crate) parent: Option<u64>,
    /// The time for training and evaluation, with the throttle's pauses.
    pub(crate) took: Duration,
}

impl TrafficSplit {
    /// `None` if either set would have too few distinct queries.
    pub(crate) fn new(queries: WeightedQueries) -> Option<Self> {
        let distinct = traffic::distinct(queries).into_iter();
        let (mut held_out, training): (WeightedQueries, _) =
            distinct.partition(|it| it.0.is_held_out());
        held_out.truncate(MAX_HELD_OUT);
        (held_out.len().min(training.len()) >= MIN_DISTINCT).then_some(Self { training, held_out })
    }
}

/// The passes that a daemon's training makes when it starts from a checkpoint.
pub fn incremental_epochs(kind: &ModelKind) -> usize {
    kind.epochs.div_ceil(INCREMENTAL_EPOCHS_DIVISOR)
}

/// The device that computes gradients.
pub fn training_device(choice: DeviceSetting) -> Result<ComputeDevice, ModelError> {
    match choice {
        DeviceSetting::Auto => Ok(ComputeDevice::auto()),
        DeviceSetting::Gpu => ComputeDevice::gpu(),
        _ => Ok(ComputeDevice::cpu()),
    }
}

impl ChallengerTraining {
    pub(crate) fn run(
        self,
        device: &ComputeDevice,
        throttle: &CpuThrottle,
    ) -> Result<Challenger, ModelError> {
        let (kind, old, started) = (self.kind, &self.in_service, Instant::now());
        // If requests name a learned plan, start from the newest model even if it never won under
        // `auto`, since an earlier one lacks what it has learned for them.
        let parent = match traffic::any_names_plan(kind, &self.split.training) {
            true => old.newest(),
            false => old.newest_winner().or(old.named.as_ref()),
        };
        let (start, epochs) = match parent {
            Some(parent) => (
                kind.saved_model(&parent.checkpoint)?,
                incremental_epochs(kind),
            ),
            None => ((kind.untrained)(None, self.seed)?, kind.epochs),
        };
        let training = TrainingContext {
            seed: self.seed,
            throttle,
            quality_target: parent.and_then(StoredModel::quality_target),
            online: true,
            ..TrainingContext::new(&self.graph, device, epochs)
        };
        let cases = self.split.training.iter();
        let cases: Vec<_> = cases.map(|(query, _)| query.case.clone()).collect();
        let (model, _) = training.fit(kind, &start, &cases)?;
        let held_out = traffic::cases(&self.split.held_out);
        let mut evaluation = training.evaluate(kind, &model, Some(old), &held_out, &[])?;
        if let Some(rival) = &old.named {
            evaluation.named = training.evaluate_named(kind, &model, rival, &held_out)?;
        }
        Ok(Challenger {
            checkpoint: training.checkpoint(kind, model, cases.len(), evaluation),
            parent: parent.map(|parent| parent.generation),
            took: started.elapsed(),
        })
    }
}
