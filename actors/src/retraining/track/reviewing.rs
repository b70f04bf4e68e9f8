//! When the models in service are timed again, and what follows.

use crate::Model;
use seine_models::{Action, Decision, Duty, Evaluation, Stored};
use seine_ops::metrics::LEARNING;

use super::reasons::{duel, figures};
use super::{Scene, Track};
use crate::retraining::RetrainError;
use crate::retraining::job::Job;
use crate::retraining::review::{Finding, Review};

/// The queries before a model's first review. The gap doubles with each review, so many times.
const FIRST_REVIEW: u64 = 200;
const MOST_DOUBLINGS: u32 = 6;
/// A model has lost its advantage if it was sure to gain the first, and now gains less than the
/// second. The gap keeps the noise of two timings from counting as drift.
const CLEAR_ADVANTAGE: f64 = 1.1;
const LEAST_ADVANTAGE: f64 = 1.03;

impl Track {
    /// After drift, a model is reviewed as if it were new, on the new queries alone.
    pub(crate) fn review_soon(&mut self, from: u64) {
        self.reviewed = (from, 0);
    }

    pub(super) fn review_if_due(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let ((last, reviews), count) = (self.reviewed, scene.traffic.count);
        let is_due = count - last >= FIRST_REVIEW << reviews.min(MOST_DOUBLINGS);
        // The daemon undoes only its own choice of the model that requests get by name.
        let named = (self.in_service.named.as_ref()).filter(|it| it.checkpoint.about.online);
        let has_subject = self.has_winner() || named.is_some();
        if !is_due || !has_subject || self.review.is_some() || self.considered == count {
            return Ok(());
        }
        self.considered = count;
        let queries = scene.traffic.queries(self.kind, last + 1);
        let Some(mut review) = Review::new(self.kind, &self.in_service, queries) else {
            return Ok(());
        };
        if let Some(named) = named.filter(|_| review.has_named_requests()) {
            let earlier = scene.shelf.history(self.kind)?.before(named.generation)?;
            review.succession = earlier.map(|earlier| [named.clone(), earlier]);
        }
        let graph = scene.graph()?;
        let work = move |pace: &_| review.run(&graph, pace);
        self.review = Some(Job::start(&scene.config.learn, work)?);
        self.reviewed = (count, reviews.saturating_add(1));
        Ok(())
    }

    pub(super) fn finish_review(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let Some(outcome) = self.review.as_mut().and_then(Job::outcome) else {
            return Ok(());
        };
        self.review = None;
        let kind = self.kind;
        let warn =
            |error: &_| tracing::warn!("a review of the {} model failed: {error}", kind.name);
        for finding in outcome.inspect_err(warn).unwrap_or_default() {
            match finding {
                Finding::Auto(model, evaluation) => self.act_on(scene, &model, evaluation)?,
                Finding::Named([model, earlier], verdict) if verdict.lost => {
                    let reason = duel(kind, &verdict, &format!("generation {earlier}"));
                    self.roll_back(scene, model, Duty::Named, reason, None)?;
                }
                Finding::Named(..) => {}
            }
        }
        Ok(())
    }

    fn act_on(
        &mut self,
        scene: &mut Scene<'_>,
        model: &Stored,
        found: Evaluation,
    ) -> Result<(), RetrainError> {
        let (generation, promised) = (model.generation, &model.checkpoint.about.evaluation);
        let is_it = |model: &Option<Stored>| model.iter().any(|it| it.generation == generation);
        let is_adopted = is_it(&self.in_service.adopted);
        let serves_lossy =
            is_it(&self.in_service.approximate) && !self.is_stopped(generation, Model::AUTO);
        let lossy = (promised
            .approximate
            .as_ref()
            .zip(found.approximate.as_ref()))
        .filter(|_| serves_lossy);

        let has_faded = |was: f64, is: f64| was >= CLEAR_ADVANTAGE && is < LEAST_ADVANTAGE;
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
            figures(self.kind, &found),
        );
        if is_slower {
            self.roll_back(scene, generation, Duty::Auto, reason, Some(found))?;
        } else if is_lossy_slower {
            self.stop_plan(scene, generation, Model::AUTO, &reason)?;
        }
        // A training that is running or due already answers it.
        if is_news && self.cause().is_none() {
            scene.count_drift("advantage");
            self.call_for_training("the model had lost its advantage");
        }
        Ok(())
    }

    fn roll_back(
        &mut self,
        scene: &mut Scene<'_>,
        generation: u64,
        duty: Duty,
        reason: String,
        evaluation: Option<Evaluation>,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (scene.name, self.kind.name);
        tracing::warn!(graph, kind, generation, "rolled back: {reason}");
        let mut decision = Decision::new(Action::RolledBack, Some(generation), reason);
        decision.evaluation = evaluation;
        self.change(scene, |history| history.relieve(generation, duty, decision))?;
        LEARNING.rollbacks.increment([graph, kind], 1);
        Ok(())
    }
}
