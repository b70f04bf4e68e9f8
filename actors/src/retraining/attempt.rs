//! Trains a candidate, and judges it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::Graph;
use seine_models::{Checkpoint, Device, InService, Kind, ModelError, Pace, Stored, Training};
use seine_ops::config::Device as Choice;

use crate::retraining::traffic::{self, LEAST_DISTINCT, Weighted};

/// Each is run several times by each contender.
const MOST_JUDGED: usize = 200;
/// A training that goes on from a checkpoint makes this fraction of a first one's passes.
const FURTHER_EPOCHS: usize = 8;

/// One training, from its queries to a judged checkpoint.
pub(crate) struct Attempt {
    pub(crate) kind: &'static Kind,
    pub(crate) graph: Arc<Graph>,
    pub(crate) in_service: InService,
    pub(crate) lessons: Lessons,
    pub(crate) seed: u64,
}

/// Different queries, divided.
pub(crate) struct Lessons {
    training: Weighted,
    held_out: Weighted,
}

/// What an [`Attempt`] made.
pub(crate) struct Candidate {
    pub(crate) checkpoint: Checkpoint,
    /// The generation that it went on from.
    pub(crate) parent: Option<u64>,
    /// Rests included.
    pub(crate) took: Duration,
}

impl Lessons {
    /// `None` if there are too few different queries.
    pub(crate) fn new(queries: Weighted) -> Option<Self> {
        let distinct = traffic::distinct(queries).into_iter();
        let (mut held_out, training): (Weighted, _) = distinct.partition(|it| it.0.is_held_out());
        held_out.truncate(MOST_JUDGED);
        (held_out.len().min(training.len()) >= LEAST_DISTINCT)
            .then_some(Self { training, held_out })
    }
}

/// The passes that an unasked training makes when it goes on from a checkpoint.
pub fn incremental_epochs(kind: &Kind) -> usize {
    kind.epochs.div_ceil(FURTHER_EPOCHS)
}

/// The device that computes gradients.
pub fn training_device(choice: Choice) -> Result<Device, ModelError> {
    match choice {
        Choice::Auto => Ok(Device::auto()),
        Choice::Gpu => Device::gpu(),
        _ => Ok(Device::cpu()),
    }
}

impl Attempt {
    pub(crate) fn run(self, device: &Device, pace: &Pace) -> Result<Candidate, ModelError> {
        let (kind, old, started) = (self.kind, &self.in_service, Instant::now());
        // What a model has learned for the requests that name it is not in an earlier one.
        let parent = match traffic::names(kind, &self.lessons.training) {
            true => old.newest(),
            false => old.newest_winner().or(old.named.as_ref()),
        };
        let (start, epochs) = match parent {
            Some(parent) => (kind.open(&parent.checkpoint)?, incremental_epochs(kind)),
            None => ((kind.fresh)(None, self.seed)?, kind.epochs),
        };
        let training = Training {
            seed: self.seed,
            pace,
            target: parent.and_then(Stored::target),
            online: true,
            ..Training::new(&self.graph, device, epochs)
        };
        let cases = self.lessons.training.iter();
        let cases: Vec<_> = cases.map(|(seen, _)| seen.case.clone()).collect();
        let (model, _) = training.fit(kind, &start, &cases)?;
        let held_out = traffic::cases(&self.lessons.held_out);
        let mut evaluation = training.judge(kind, &model, Some(old), &held_out, &[])?;
        if let Some(rival) = &old.named {
            evaluation.named = training.judge_named(kind, &model, rival, &held_out)?;
        }
        Ok(Candidate {
            checkpoint: training.checkpoint(kind, model, cases.len(), evaluation),
            parent: parent.map(|parent| parent.generation),
            took: started.elapsed(),
        })
    }
}
