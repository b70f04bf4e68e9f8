//! When a model is trained, and what becomes of the candidate.

use std::time::{Duration, Instant};

use rand::Rng;
use seine_models::{Action, Decision, History};
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use super::reasons::explain;
use super::{Due, Scene, Track};
use crate::retraining::RetrainError;
use crate::retraining::attempt::{Attempt, Lessons, training_device};
use crate::retraining::job::Job;

/// After drift, a training waits this long for queries of the new kind, and then takes all.
const PATIENCE: Duration = Duration::from_secs(30);
/// While no model has won, another is tried after so many queries.
const RETRY_QUERIES: u64 = 10_000;
/// Each training in a row that promotes nothing doubles that and the cool-down, so many times.
const MOST_DOUBLINGS: u32 = 6;

impl Track {
    /// Has a training start as soon as the cool-down and the sample allow.
    pub(crate) fn call_for_training(&mut self, cause: &str) {
        self.due = Some(Due {
            cause: cause.to_owned(),
            since: Instant::now(),
            lacked: None,
        });
    }

    /// Starts a training whatever the cool-down, unless one is running.
    pub(crate) fn train_now(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let refusal = if !scene.config.learn.enabled {
            "this daemon does not train, as learn.enabled is false"
        } else if self.stored.pinned.is_some() {
            "the model is pinned; unpin it first"
        } else if self.is_training() {
            return Ok(());
        } else if let Some(lessons) = self
            .lessons(scene, scene.traffic.since, scene.config.learn.min_samples)
            .or_else(|| self.lessons(scene, 0, 0))
        {
            return self.start_training(scene, lessons, "an operator asked".to_owned());
        } else {
            "the daemon has seen too few different queries for this kind of model; it needs about 40"
        };
        Err(RetrainError::Refused(refusal.to_owned()))
    }

    pub(super) fn train_if_due(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        if self.is_training() || self.is_cooling_down(scene.config) {
            return Ok(());
        }
        let last = self.trained.map_or(self.reviewed.0, |(_, number)| number);
        let is_overdue = scene.traffic.count - last >= RETRY_QUERIES << self.doublings();
        if self.due.is_none() && !self.has_winner() && is_overdue {
            self.call_for_training("no model has won, and many more queries have come");
        }
        let Some(due) = &mut self.due else {
            return Ok(());
        };
        let (takes_all, cause) = (due.since.elapsed() > PATIENCE, due.cause.clone());
        let now = (scene.traffic.count, takes_all);
        if due.lacked.replace(now) == Some(now) {
            return Ok(());
        }
        let least = scene.config.learn.min_samples;
        let all = || takes_all.then(|| self.lessons(scene, 0, least))?;
        match self.lessons(scene, scene.traffic.since, least).or_else(all) {
            Some(lessons) => self.start_training(scene, lessons, cause),
            None => Ok(()),
        }
    }

    pub(super) fn is_cooling_down(&self, config: &Config) -> bool {
        let rest = Duration::from_millis(u64::from(config.learn.cooldown_ms) << self.doublings());
        self.trained.is_some_and(|(at, _)| at.elapsed() < rest)
    }

    fn doublings(&self) -> u32 {
        self.setbacks.saturating_sub(1).min(MOST_DOUBLINGS)
    }

    fn lessons(&self, scene: &Scene<'_>, from: u64, least: usize) -> Option<Lessons> {
        let queries = scene.traffic.queries(self.kind, from);
        (queries.len() >= least).then(|| Lessons::new(queries))?
    }

    fn start_training(
        &mut self,
        scene: &mut Scene<'_>,
        lessons: Lessons,
        cause: String,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (scene.name, self.kind.name);
        tracing::info!(graph, kind, "training, as {cause}");
        let attempt = Attempt {
            kind: self.kind,
            graph: scene.graph()?,
            in_service: self.in_service.clone(),
            lessons,
            seed: scene.random.next_u64(),
        };
        let device = scene.config.learn.device;
        let work = move |pace: &_| attempt.run(&training_device(device)?, pace);
        self.training = Some((Job::start(&scene.config.learn, work)?, cause));
        self.due = None;
        LEARNING.training.set([graph, kind], 1.0);
        Ok(())
    }

    /// Its cause still holds, so it will start again.
    pub(super) fn abandon_training(&mut self, scene: &Scene<'_>) {
        if let Some((_, cause)) = self.training.take() {
            self.call_for_training(&cause);
            self.trained = Some((Instant::now(), scene.traffic.count));
            (LEARNING.training).set([scene.name, self.kind.name], 0.0);
        }
    }

    pub(super) fn finish_training(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let Some(outcome) = self.training.as_mut().and_then(|(job, _)| job.outcome()) else {
            return Ok(());
        };
        let cause = self.training.take().map(|it| it.1).unwrap_or_default();
        let (graph, kind) = (scene.name, self.kind);
        let labels = [graph, kind.name];
        LEARNING.training.set(labels, 0.0);
        self.trained = Some((Instant::now(), scene.traffic.count));
        self.setbacks += 1;
        let candidate = match outcome {
            Ok(candidate) => candidate,
            Err(error) => {
                tracing::error!(graph, kind = kind.name, "a training failed: {error}");
                LEARNING.failures.increment(labels, 1);
                let decision = Decision::new(Action::Failed, None, format!("{cause}; {error}"));
                return self.change(scene, |history| history.record(decision));
            }
        };
        let (reason, checkpoint) = (explain(kind, &cause, &candidate), candidate.checkpoint);
        if checkpoint.about.evaluation.earns_promotion() {
            let promote = |it: &History<'_>| it.add(&checkpoint, Action::Promoted, &reason);
            let generation = self.change(scene, promote)?;
            tracing::info!(graph, kind = kind.name, generation, "promoted: {reason}");
            LEARNING.promotions.increment(labels, 1);
            self.setbacks = 0;
        } else {
            tracing::info!(graph, kind = kind.name, "rejected: {reason}");
            let mut decision = Decision::new(Action::Rejected, None, reason);
            decision.evaluation = Some(checkpoint.about.evaluation);
            self.change(scene, |history| history.record(decision))?;
            LEARNING.rejections.increment(labels, 1);
        }
        LEARNING.trainings.increment(labels, 1);
        Ok(())
    }
}
