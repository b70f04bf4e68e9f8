//! When a controller reviews the models in service, and how it rolls back one that has become
//! slower than its rival.

use seine_models::{
    LifecycleAction, LifecycleDecision, ModelEvaluation, RequestClass, StoredModel,
};
use seine_ops::metrics::LEARNING;

use super::reasons::{describe_evaluation, describe_named_verdict};
use super::{ControllerContext, ModelController};
use crate::ServedModel;
use crate::retraining::RetrainError;
use crate::retraining::job::BackgroundJob;
use crate::retraining::review::{ModelReview, ReviewFinding};

/// The queries before a model's first review. The gap doubles with each review, up to
/// [`MAX_DOUBLINGS`] times.
const FIRST_REVIEW: u64 = 200;
const MAX_DOUBLINGS: u32 = 6;
/// A model has lost its advantage if its evaluation was sure of this speed-up, and a review finds
/// less than [`MIN_ADVANTAGE`]. The gap between the two keeps timing noise from counting as drift.
const CLEAR_ADVANTAGE: f64 = 1.1;
const MIN_ADVANTAGE: f64 = 1.03;

impl ModelController {
    /// Starts the schedule of reviews again, on the queries after number `from`. After drift, a
    /// model is thus reviewed as if it were new, on the new queries alone.
    pub(crate) fn review_soon(&mut self, from: u64) {
        self.reviewed = (from, 0);
    }

    pub(super) fn review_if_due(
        &mut self,
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let ((last, reviews), count) = (self.reviewed, context.traffic.count);
        let is_due = count - last >= FIRST_REVIEW << reviews.min(MAX_DOUBLINGS);
        // For named plans, the daemon rolls back only a model that a daemon trained, and never one
        // from `seine train`.
        let named = (self.in_service.named.as_ref()).filter(|it| it.checkpoint.metadata.online);
        let has_subject = self.has_winner() || named.is_some();
        if !is_due || !has_subject || self.review.is_some() || self.considered == count {
            return Ok(());
        }
        self.considered = count;
        let queries = context.traffic.queries(self.kind, last + 1);
        let Some(mut review) = ModelReview::new(self.kind, &self.in_service, queries) else {
            return Ok(());
        };
        if let Some(named) = named.filter(|_| review.has_named_requests()) {
            let earlier = context
                .store
                .history(self.kind)?
                .named_before(named.generation)?;
            review.named_and_previous = earlier.map(|earlier| [named.clone(), earlier]);
        }
        let graph = context.graph()?;
        let work = move |throttle: &_| review.run(&graph, throttle);
        self.review = Some(BackgroundJob::start(&context.config.learn, work)?);
        self.reviewed = (count, reviews.saturating_add(1));
        Ok(())
    }

    pub(super) fn finish_review(
        &mut self,
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let Some(outcome) = self.review.as_mut().and_then(BackgroundJob::take_result) else {
            return Ok(());
        };
        self.review = None;
        let kind = self.kind;
        let warn =
            |error: &_| tracing::warn!("a review of the {} model failed: {error}", kind.name);
        for finding in outcome.inspect_err(warn).unwrap_or_default() {
            match finding {
                ReviewFinding::Auto(model, evaluation) => {
                    self.act_on_review(context, &model, evaluation)?
                }
                ReviewFinding::Named([model, earlier], verdict) if verdict.lost => {
                    let reason =
                        describe_named_verdict(kind, &verdict, &format!("generation {earlier}"));
                    self.roll_back(context, model, RequestClass::Named, reason, None)?;
                }
                ReviewFinding::Named(..) => {}
            }
        }
        Ok(())
    }

    /// Acts on the review of a model under `auto`. If it was slower than no model, rolls it back or
    /// stops its lossy plan. If it has lost its advantage, asks for a training.
    fn act_on_review(
        &mut self,
        context: &mut ControllerContext<'_>,
        model: &StoredModel,
        found: ModelEvaluation,
    ) -> Result<(), RetrainError> {
        let (generation, promised) = (model.generation, &model.checkpoint.metadata.evaluation);
        let is_it =
            |model: &Option<StoredModel>| model.iter().any(|it| it.generation == generation);
        let is_adopted = is_it(&self.in_service.adopted);
        let serves_lossy =
            is_it(&self.in_service.approximate) && !self.is_stopped(generation, ServedModel::AUTO);
        let lossy = (promised
            .approximate
            .as_ref()
            .zip(found.approximate.as_ref()))
        .filter(|_| serves_lossy);

        let has_faded = |was: f64, is: f64| was >= CLEAR_ADVANTAGE && is < MIN_ADVANTAGE;
        let has_faded = is_adopted && has_faded(promised.sure_speedup, found.speedup)
            || lossy.is_some_and(|(was, is)| has_faded(was.sure_speedup, is.speedup));
        let is_lossy_slower = lossy.is_some_and(|(_, is)| is.lost);
        let is_slower = if is_adopted {
            found.lost
        } else {
            is_lossy_slower
        };
        let is_news = !self.has_lost_advantage && (has_faded || is_slower);
        self.has_lost_advantage |= has_faded;

        let reason = format!(
            "on {} queries that came while it served, against no model, it was {}",
            found.held_out,
            describe_evaluation(self.kind, &found),
        );
        if is_slower {
            self.roll_back(context, generation, RequestClass::Auto, reason, Some(found))?;
        } else if is_lossy_slower {
            self.stop_plan(context, generation, ServedModel::AUTO, &reason)?;
        }
        // If a training is running or due, there is no need to ask for another.
        if is_news && self.cause().is_none() {
            context.count_drift("advantage");
            self.request_training("the model had lost its advantage");
        }
        Ok(())
    }

    fn roll_back(
        &mut self,
        context: &mut ControllerContext<'_>,
        generation: u64,
        class: RequestClass,
        reason: String,
        evaluation: Option<ModelEvaluation>,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (context.graph_name, self.kind.name);
        tracing::warn!(graph, kind, generation, "rolled back: {reason}");
        let mut decision =
            LifecycleDecision::new(LifecycleAction::RolledBack, Some(generation), reason);
        decision.evaluation = evaluation;
        self.change_history(context, |history| {
            history.roll_back_for(generation, class, decision)
        })?;
        LEARNING.rollbacks.increment([graph, kind], 1);
        Ok(())
    }
}
