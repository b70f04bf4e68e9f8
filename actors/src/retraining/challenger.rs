//! Trains a candidate, and judges it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::Graph;
use seine_models::{
    Checkpoint, ComputeDevice, CpuThrottle, ModelError, ModelKind, ModelsInService, StoredModel,
    TrainingContext,
};
use seine_ops::config::DeviceSetting as Choice;

use crate::retraining::traffic::{self, MIN_DISTINCT, WeightedQueries};

/// Each is run several times by each contender.
const MAX_HELD_OUT: usize = 200;
/// A training that goes on from a checkpoint makes this fraction of a first one's passes.
const INCREMENTAL_EPOCHS_DIVISOR: usize = 8;

/// One training, from its queries to a judged checkpoint.
pub(crate) struct ChallengerTraining {
    pub(crate) kind: &'static ModelKind,
    pub(crate) graph: Arc<Graph>,
    pub(crate) in_service: ModelsInService,
    pub(crate) split: TrafficSplit,
    pub(crate) seed: u64,
}

/// Different queries, divided.
pub(crate) struct TrafficSplit {
    training: WeightedQueries,
    held_out: WeightedQueries,
}

/// What an [`ChallengerTraining`] made.
pub(crate) struct Challenger {
    pub(crate) checkpoint: Checkpoint,
    /// The generation that it went on from.
    pub(crate) parent: Option<u64>,
    /// Rests included.
    pub(crate) took: Duration,
}

impl TrafficSplit {
    /// `None` if there are too few different queries.
    pub(crate) fn new(queries: WeightedQueries) -> Option<Self> {
        let distinct = traffic::distinct(queries).into_iter();
        let (mut held_out, training): (WeightedQueries, _) =
            distinct.partition(|it| it.0.is_held_out());
        held_out.truncate(MAX_HELD_OUT);
        (held_out.len().min(training.len()) >= MIN_DISTINCT).then_some(Self { training, held_out })
    }
}

/// The passes that an unasked training makes when it goes on from a checkpoint.
pub fn incremental_epochs(kind: &ModelKind) -> usize {
    kind.epochs.div_ceil(INCREMENTAL_EPOCHS_DIVISOR)
}

/// The device that computes gradients.
pub fn training_device(choice: Choice) -> Result<ComputeDevice, ModelError> {
    match choice {
        Choice::Auto => Ok(ComputeDevice::auto()),
        Choice::Gpu => ComputeDevice::gpu(),
        _ => Ok(ComputeDevice::cpu()),
    }
}

impl ChallengerTraining {
    pub(crate) fn run(
        self,
        device: &ComputeDevice,
        pace: &CpuThrottle,
    ) -> Result<Challenger, ModelError> {
        let (kind, old, started) = (self.kind, &self.in_service, Instant::now());
        // What a model has learned for the requests that name it is not in an earlier one.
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
            throttle: pace,
            quality_target: parent.and_then(StoredModel::quality_target),
            online: true,
            ..TrainingContext::new(&self.graph, device, epochs)
        };
        let cases = self.split.training.iter();
        let cases: Vec<_> = cases.map(|(seen, _)| seen.case.clone()).collect();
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
