//! When a model is trained, and what becomes of the candidate.

use std::time::{Duration, Instant};

use rand::Rng;
use seine_models::{LifecycleAction, LifecycleDecision, ModelHistory};
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use super::reasons::describe_training;
use super::{ControllerContext, ModelController, PendingTraining};
use crate::retraining::RetrainError;
use crate::retraining::challenger::{ChallengerTraining, TrafficSplit, training_device};
use crate::retraining::job::BackgroundJob;

/// After drift, a training waits this long for queries of the new kind, and then takes all.
const MAX_WAIT_FOR_NEW_QUERIES: Duration = Duration::from_secs(30);
/// While no model has won, another is tried after so many queries.
const RETRY_QUERIES: u64 = 10_000;
/// Each training in a row that promotes nothing doubles that and the cool-down, so many times.
const MAX_DOUBLINGS: u32 = 6;

impl ModelController {
    /// Has a training start as soon as the cool-down and the sample allow.
    pub(crate) fn request_training(&mut self, cause: &str) {
        self.pending = Some(PendingTraining {
            cause: cause.to_owned(),
            since: Instant::now(),
            last_attempt: None,
        });
    }

    /// Starts a training whatever the cool-down, unless one is running.
    pub(crate) fn train_now(
        &mut self,
        scene: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let refusal = if !scene.config.learn.enabled {
            "this daemon does not train, as learn.enabled is false"
        } else if self.stored_report.pinned.is_some() {
            "the model is pinned; unpin it first"
        } else if self.is_training() {
            return Ok(());
        } else if let Some(lessons) = self
            .split_traffic(
                scene,
                scene.traffic.drift_start,
                scene.config.learn.min_samples,
            )
            .or_else(|| self.split_traffic(scene, 0, 0))
        {
            return self.start_training(scene, lessons, "an operator asked".to_owned());
        } else {
            "the daemon has seen too few different queries for this kind of model; it needs about 40"
        };
        Err(RetrainError::Refused(refusal.to_owned()))
    }

    pub(super) fn train_if_due(
        &mut self,
        scene: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        if self.is_training() || self.is_cooling_down(scene.config) {
            return Ok(());
        }
        let last = self
            .last_training
            .map_or(self.reviewed.0, |(_, number)| number);
        let is_overdue = scene.traffic.count - last >= RETRY_QUERIES << self.doublings();
        if self.pending.is_none() && !self.has_winner() && is_overdue {
            self.request_training("no model has won, and many more queries have come");
        }
        let Some(due) = &mut self.pending else {
            return Ok(());
        };
        let (takes_all, cause) = (
            due.since.elapsed() > MAX_WAIT_FOR_NEW_QUERIES,
            due.cause.clone(),
        );
        let now = (scene.traffic.count, takes_all);
        if due.last_attempt.replace(now) == Some(now) {
            return Ok(());
        }
        let least = scene.config.learn.min_samples;
        let all = || takes_all.then(|| self.split_traffic(scene, 0, least))?;
        match self
            .split_traffic(scene, scene.traffic.drift_start, least)
            .or_else(all)
        {
            Some(lessons) => self.start_training(scene, lessons, cause),
            None => Ok(()),
        }
    }

    pub(super) fn is_cooling_down(&self, config: &Config) -> bool {
        let rest = Duration::from_millis(u64::from(config.learn.cooldown_ms) << self.doublings());
        self.last_training
            .is_some_and(|(at, _)| at.elapsed() < rest)
    }

    fn doublings(&self) -> u32 {
        self.fruitless_trainings
            .saturating_sub(1)
            .min(MAX_DOUBLINGS)
    }

    fn split_traffic(
        &self,
        scene: &ControllerContext<'_>,
        from: u64,
        least: usize,
    ) -> Option<TrafficSplit> {
        let queries = scene.traffic.queries(self.kind, from);
        (queries.len() >= least).then(|| TrafficSplit::new(queries))?
    }

    fn start_training(
        &mut self,
        scene: &mut ControllerContext<'_>,
        lessons: TrafficSplit,
        cause: String,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (scene.graph_name, self.kind.name);
        tracing::info!(graph, kind, "training, as {cause}");
        let attempt = ChallengerTraining {
            kind: self.kind,
            graph: scene.graph()?,
            in_service: self.in_service.clone(),
            split: lessons,
            seed: scene.random.next_u64(),
        };
        let device = scene.config.learn.device;
        let work = move |pace: &_| attempt.run(&training_device(device)?, pace);
        self.training = Some((BackgroundJob::start(&scene.config.learn, work)?, cause));
        self.pending = None;
        LEARNING.training.set([graph, kind], 1.0);
        Ok(())
    }

    /// Its cause still holds, so it will start again.
    pub(super) fn abandon_training(&mut self, scene: &ControllerContext<'_>) {
        if let Some((_, cause)) = self.training.take() {
            self.request_training(&cause);
            self.last_training = Some((Instant::now(), scene.traffic.count));
            (LEARNING.training).set([scene.graph_name, self.kind.name], 0.0);
        }
    }

    pub(super) fn finish_training(
        &mut self,
        scene: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let Some(outcome) = self
            .training
            .as_mut()
            .and_then(|(job, _)| job.take_result())
        else {
            return Ok(());
        };
        let cause = self.training.take().map(|it| it.1).unwrap_or_default();
        let (graph, kind) = (scene.graph_name, self.kind);
        let labels = [graph, kind.name];
        LEARNING.training.set(labels, 0.0);
        self.last_training = Some((Instant::now(), scene.traffic.count));
        self.fruitless_trainings += 1;
        let candidate = match outcome {
            Ok(candidate) => candidate,
            Err(error) => {
                tracing::error!(graph, kind = kind.name, "a training failed: {error}");
                LEARNING.failures.increment(labels, 1);
                let decision = LifecycleDecision::new(
                    LifecycleAction::Failed,
                    None,
                    format!("{cause}; {error}"),
                );
                return self.change_history(scene, |history| history.log_decision(decision));
            }
        };
        let (reason, checkpoint) = (
            describe_training(kind, &cause, &candidate),
            candidate.checkpoint,
        );
        if checkpoint.metadata.evaluation.earns_promotion() {
            let promote =
                |it: &ModelHistory<'_>| it.add(&checkpoint, LifecycleAction::Promoted, &reason);
            let generation = self.change_history(scene, promote)?;
            tracing::info!(graph, kind = kind.name, generation, "promoted: {reason}");
            LEARNING.promotions.increment(labels, 1);
            self.fruitless_trainings = 0;
        } else {
            tracing::info!(graph, kind = kind.name, "rejected: {reason}");
            let mut decision = LifecycleDecision::new(LifecycleAction::Rejected, None, reason);
            decision.evaluation = Some(checkpoint.metadata.evaluation);
            self.change_history(scene, |history| history.log_decision(decision))?;
            LEARNING.rejections.increment(labels, 1);
        }
        LEARNING.trainings.increment(labels, 1);
        Ok(())
    }
}
