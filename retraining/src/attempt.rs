//! The two long pieces of work: training a candidate, and reviewing a model in service.

use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::Graph;
use seine_models::{
    Checkpoint, Device, Evaluation, InService, Kind, ModelError, Pace, Stored, Training,
};

use crate::traffic::{self, Weighted};

/// With fewer different queries on either side, nothing can be learned or shown.
const LEAST_DISTINCT: usize = 10;
/// Each is run several times by each contender.
const MOST_JUDGED: usize = 200;
const MOST_REVIEWED: usize = 64;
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
        let distinct = traffic::distinct(queries.into_iter()).into_iter();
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

impl Attempt {
    pub(crate) fn run(self, device: &Device, pace: &Pace) -> Result<Candidate, ModelError> {
        let (kind, old, started) = (self.kind, &self.in_service, Instant::now());
        let winners = old.adopted.iter().chain(&old.approximate);
        let parent = (winners.max_by_key(|one| one.generation)).or(old.named.as_ref());
        let (start, epochs) = match parent {
            Some(parent) => (kind.open(&parent.checkpoint)?, incremental_epochs(kind)),
            None => ((kind.fresh)(None, self.seed)?, kind.epochs),
        };
        let training = Training {
            seed: self.seed,
            pace,
            target: parent.and_then(target_of),
            online: true,
            ..Training::new(&self.graph, device, epochs)
        };
        let cases = self.lessons.training.iter();
        let cases: Vec<_> = cases.map(|(seen, _)| seen.case.clone()).collect();
        let (model, _) = training.fit(kind, &start, &cases)?;
        let held_out = self.lessons.held_out.iter();
        let held_out: Vec<_> = held_out
            .map(|(seen, weight)| (&seen.case, *weight))
            .collect();
        let evaluation = training.judge(kind, &model, Some(old), &held_out, &[])?;
        Ok(Candidate {
            checkpoint: training.checkpoint(kind, model, cases.len(), evaluation),
            parent: parent.map(|parent| parent.generation),
            took: started.elapsed(),
        })
    }
}

/// The quality that a model's lossy plans are held to.
pub(crate) fn target_of(model: &Stored) -> Option<f64> {
    let verdict = model.checkpoint.about.evaluation.approximate.as_ref();
    verdict.map(|verdict| verdict.target)
}

/// Models in service against no model, on queries that came while they served.
pub(crate) struct Review {
    kind: &'static Kind,
    graph: Arc<Graph>,
    models: Vec<Stored>,
    queries: Weighted,
}

impl Review {
    /// `None` if there are too few different queries.
    pub(crate) fn new(
        kind: &'static Kind,
        graph: Arc<Graph>,
        old: &InService,
        queries: Weighted,
    ) -> Option<Self> {
        let mut queries = traffic::distinct(queries.into_iter());
        queries.truncate(MOST_REVIEWED);
        let mut models = Vec::from_iter(old.adopted.iter().chain(&old.approximate).cloned());
        models.dedup_by_key(|model| model.generation);
        (queries.len() >= LEAST_DISTINCT).then_some(Self {
            kind,
            graph,
            models,
            queries,
        })
    }

    /// Each generation, with how it did.
    pub(crate) fn run(self, pace: &Pace) -> Result<Vec<(u64, Evaluation)>, ModelError> {
        let cases = Vec::from_iter(
            self.queries
                .iter()
                .map(|(seen, weight)| (&seen.case, *weight)),
        );
        let device = Device::cpu();
        let judge = |model: &Stored| {
            let training = Training {
                pace,
                target: target_of(model),
                ..Training::new(&self.graph, &device, 0)
            };
            let saved = self.kind.open(&model.checkpoint)?;
            let evaluation = training.judge(self.kind, &saved, None, &cases, &[])?;
            Ok((model.generation, evaluation))
        };
        self.models.iter().map(judge).collect()
    }
}
