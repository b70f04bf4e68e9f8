//! When a controller trains a challenger, and whether it then promotes or rejects it.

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

/// How long a training waits for enough queries from after the drift. Then it uses the whole
/// sample.
const MAX_WAIT_FOR_NEW_QUERIES: Duration = Duration::from_secs(30);
/// While no model has won, another is tried after so many queries.
const RETRY_QUERIES: u64 = 10_000;
/// Exponential back-off: from the second training in a row that promotes nothing, each doubles
/// [`RETRY_QUERIES`] and the cool-down, up to this many times.
const MAX_DOUBLINGS: u32 = 6;

impl ModelController {
    /// Asks for a training, which starts as soon as the cool-down and the sample allow.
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
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let refusal = if !context.config.learn.enabled {
            "this daemon does not train, as learn.enabled is false"
        } else if let Some(cause) = self.suspension() {
            cause
        } else if self.stored_report.pinned.is_some() {
            "the model is pinned; unpin it first"
        } else if self.is_training() {
            return Ok(());
        } else if let Some(split) = self
            .split_traffic(
                context,
                context.traffic.drift_start,
                context.config.learn.min_samples,
            )
            .or_else(|| self.split_traffic(context, 0, 0))
        {
            return self.start_training(context, split, "an operator asked".to_owned());
        } else {
            "the daemon has seen too few different queries for this kind of model; it needs about 40"
        };
        Err(RetrainError::Refused(refusal.to_owned()))
    }

    pub(super) fn train_if_due(
        &mut self,
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        if self.is_training() || self.is_cooling_down(context.config) {
            return Ok(());
        }
        let last = self
            .last_training
            .map_or(self.reviewed.0, |(_, number)| number);
        let is_overdue = context.traffic.count - last >= RETRY_QUERIES << self.doublings();
        if self.pending.is_none() && !self.has_winner() && is_overdue {
            self.request_training("no model has won, and many more queries have come");
        }
        let Some(pending) = &mut self.pending else {
            return Ok(());
        };
        let (uses_whole_sample, cause) = (
            pending.since.elapsed() > MAX_WAIT_FOR_NEW_QUERIES,
            pending.cause.clone(),
        );
        let now = (context.traffic.count, uses_whole_sample);
        if pending.last_attempt.replace(now) == Some(now) {
            return Ok(());
        }
        let least = context.config.learn.min_samples;
        let all = || uses_whole_sample.then(|| self.split_traffic(context, 0, least))?;
        match self
            .split_traffic(context, context.traffic.drift_start, least)
            .or_else(all)
        {
            Some(split) => self.start_training(context, split, cause),
            None => Ok(()),
        }
    }

    pub(super) fn is_cooling_down(&self, config: &Config) -> bool {
        let cool_down =
            Duration::from_millis(u64::from(config.learn.cooldown_ms) << self.doublings());
        self.last_training
            .is_some_and(|(at, _)| at.elapsed() < cool_down)
    }

    fn doublings(&self) -> u32 {
        self.fruitless_trainings
            .saturating_sub(1)
            .min(MAX_DOUBLINGS)
    }

    /// Splits the sampled queries from number `from` on. `None` if there are fewer than `least`, or
    /// too few distinct ones.
    fn split_traffic(
        &self,
        context: &ControllerContext<'_>,
        from: u64,
        least: usize,
    ) -> Option<TrafficSplit> {
        let queries = context.traffic.queries(self.kind, from);
        (queries.len() >= least).then(|| TrafficSplit::new(queries))?
    }

    fn start_training(
        &mut self,
        context: &mut ControllerContext<'_>,
        split: TrafficSplit,
        cause: String,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (context.graph_name, self.kind.name);
        tracing::info!(graph, kind, "training, as {cause}");
        let training = ChallengerTraining {
            kind: self.kind,
            graph: context.graph()?,
            in_service: self.in_service.clone(),
            split,
            seed: context.random.next_u64(),
        };
        let device = context.config.learn.device;
        let work = move |throttle: &_| training.run(&training_device(device)?, throttle);
        self.training = Some((BackgroundJob::start(&context.config.learn, work)?, cause));
        self.pending = None;
        LEARNING.training.set([graph, kind], 1.0);
        Ok(())
    }

    /// Cancels the running training. Its cause still holds, so it is asked for again.
    pub(super) fn abandon_training(&mut self, context: &ControllerContext<'_>) {
        if let Some((_, cause)) = self.training.take() {
            self.request_training(&cause);
            self.last_training = Some((Instant::now(), context.traffic.count));
            (LEARNING.training).set([context.graph_name, self.kind.name], 0.0);
        }
    }

    /// If the training has ended, promotes or rejects its challenger, or logs its failure.
    pub(super) fn finish_training(
        &mut self,
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let Some(outcome) = self
            .training
            .as_mut()
            .and_then(|(job, _)| job.take_result())
        else {
            return Ok(());
        };
        let cause = self.training.take().map(|it| it.1).unwrap_or_default();
        let (graph, kind) = (context.graph_name, self.kind);
        let labels = [graph, kind.name];
        LEARNING.training.set(labels, 0.0);
        self.last_training = Some((Instant::now(), context.traffic.count));
        self.fruitless_trainings += 1;
        let challenger = match outcome {
            Ok(challenger) => challenger,
            Err(error) => {
                tracing::error!(graph, kind = kind.name, "a training failed: {error}");
                LEARNING.failures.increment(labels, 1);
                let decision = LifecycleDecision::new(
                    LifecycleAction::Failed,
                    None,
                    format!("{cause}; {error}"),
                );
                return self.change_history(context, |history| history.log_decision(decision));
            }
        };
        let (reason, checkpoint) = (
            describe_training(kind, &cause, &challenger),
            challenger.checkpoint,
        );
        if checkpoint.metadata.evaluation.earns_promotion() {
            let promote =
                |it: &ModelHistory<'_>| it.add(&checkpoint, LifecycleAction::Promoted, &reason);
            let generation = self.change_history(context, promote)?;
            tracing::info!(graph, kind = kind.name, generation, "promoted: {reason}");
            LEARNING.promotions.increment(labels, 1);
            self.fruitless_trainings = 0;
        } else {
            tracing::info!(graph, kind = kind.name, "rejected: {reason}");
            let mut decision = LifecycleDecision::new(LifecycleAction::Rejected, None, reason);
            decision.evaluation = Some(checkpoint.metadata.evaluation);
            self.change_history(context, |history| history.log_decision(decision))?;
            LEARNING.rejections.increment(labels, 1);
        }
        LEARNING.trainings.increment(labels, 1);
        Ok(())
    }
}
