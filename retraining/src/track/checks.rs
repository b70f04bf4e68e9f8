//! How a model in service is held to account: reviews of its speed, and the audit of its answers.

use seine_actors::{Model, UsedModel};
use seine_models::{Action, Decision, Evaluation, Stored};
use seine_ops::metrics::LEARNING;

use super::training::figures;
use super::{Findings, Scene, Track};
use crate::RetrainError;
use crate::attempt::{Review, target_of};
use crate::audit::{Audit, Check};
use crate::job::Job;
use crate::serving::{ROLES, in_role};

/// The queries before a model's first review. The gap doubles with each review, so many times.
const FIRST_REVIEW: u64 = 200;
const MOST_DOUBLINGS: u32 = 6;
/// A model that gains less than this has lost its advantage.
const LEAST_ADVANTAGE: f64 = 1.03;

impl Track {
    /// After drift, a model is reviewed as if it were new, on the new queries alone.
    pub(crate) fn review_soon(&mut self, from: u64) {
        self.reviewed = (from, 0);
    }

    pub(super) fn review_if_due(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let (last, reviews) = self.reviewed;
        let is_due = scene.traffic.count - last >= FIRST_REVIEW << reviews.min(MOST_DOUBLINGS);
        if !is_due || self.review.is_some() || self.winner().is_none() {
            return Ok(());
        }
        let (graph, queries) = (
            &scene.snapshot.graph,
            scene.traffic.queries(self.kind, last + 1),
        );
        if let Some(review) = Review::new(self.kind, graph.clone(), &self.in_service, queries) {
            self.review = Some(Job::start(&scene.config.learn, |pace| review.run(pace))?);
            self.reviewed = (scene.traffic.count, reviews.saturating_add(1));
        }
        Ok(())
    }

    pub(super) fn finish_review(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let Some(outcome) = self.review.as_mut().and_then(Job::outcome) else {
            return Ok(());
        };
        self.review = None;
        let warn =
            |error: &_| tracing::warn!("a review of the {} model failed: {error}", self.kind.name);
        for (generation, evaluation) in outcome.inspect_err(warn).unwrap_or_default() {
            self.act_on_review(scene, generation, evaluation)?;
        }
        Ok(())
    }

    fn act_on_review(
        &mut self,
        scene: &mut Scene<'_>,
        generation: u64,
        evaluation: Evaluation,
    ) -> Result<(), RetrainError> {
        let is_it =
            |model: &Option<Stored>| model.as_ref().is_some_and(|it| it.generation == generation);
        let is_adopted = is_it(&self.in_service.adopted);
        let serves_lossy =
            is_it(&self.in_service.approximate) && !self.is_stopped(generation, Model::AUTO);
        let lossy = evaluation.approximate.as_ref().filter(|_| serves_lossy);
        let reason = format!(
            "on {} queries that came while it served, against no model, it was {}",
            evaluation.held_out,
            figures(self.kind, &evaluation),
        );
        let speedups = (is_adopted.then_some(evaluation.speedup).into_iter())
            .chain(lossy.map(|it| it.speedup));
        let has_advantage = speedups
            .reduce(f64::max)
            .is_none_or(|it| it >= LEAST_ADVANTAGE);
        let is_lossy_slower = lossy.is_some_and(|lossy| lossy.lost);
        let was_known = std::mem::replace(&mut self.has_lost_advantage, !has_advantage);

        if if is_adopted {
            evaluation.lost
        } else {
            is_lossy_slower
        } {
            let (graph, kind) = (&*scene.snapshot.name, self.kind.name);
            tracing::warn!(graph, kind, generation, "rolled back: {reason}");
            let mut decision = Decision::new(Action::RolledBack, Some(generation), reason);
            decision.evaluation = Some(evaluation);
            self.change(scene, |history| history.withdraw(decision))?;
            LEARNING.rollbacks.increment([graph, kind], 1);
        } else if is_lossy_slower {
            self.stop_plan(scene, generation, Model::AUTO, &reason)?;
        }
        // A training that is under way already answers it.
        if !has_advantage && !was_known && self.due.is_none() && !self.is_training() {
            scene.count_drift("advantage");
            self.call_for_training("the model had lost its advantage");
        }
        Ok(())
    }

    /// Takes an answer that a model of this kind may have made worse.
    pub(crate) fn offer_for_audit(
        &mut self,
        used: &UsedModel,
        check: Check,
        scene: &mut Scene<'_>,
    ) {
        let generation = used.generation;
        let Some(plan) = used
            .lossy_plan
            .filter(|_| self.target(generation).is_some())
        else {
            return;
        };
        let is_same = |audit: &Audit| (audit.generation, audit.plan) == (generation, plan);
        let place = self.audits.iter().position(is_same).unwrap_or_else(|| {
            self.audits.push(Audit::new(generation, plan));
            self.audits.len() - 1
        });
        self.audits[place].offer(check, scene.config.learn.audit_share, scene.random);
    }

    pub(super) fn audit_if_due(&mut self, scene: &Scene<'_>) -> Result<(), RetrainError> {
        if self.auditing.is_some() {
            return Ok(());
        }
        let mut checks = Vec::new();
        for audit in &mut self.audits {
            let waiting = audit.take_waiting().into_iter();
            checks.extend(waiting.map(|check| (audit.generation, audit.plan, check)));
        }
        if !checks.is_empty() {
            let kind = self.kind;
            self.auditing = Some(Job::start(&scene.config.learn, move |pace| {
                let mut findings = Findings::new();
                for (generation, plan, check) in checks {
                    findings.extend(check.run(kind, pace)?.map(|it| (generation, plan, it)));
                }
                Ok(findings)
            })?);
        }
        Ok(())
    }

    pub(super) fn finish_audit(&mut self, scene: &mut Scene<'_>) -> Result<(), RetrainError> {
        let Some(outcome) = self.auditing.as_mut().and_then(Job::outcome) else {
            return Ok(());
        };
        self.auditing = None;
        let kind = self.kind.name;
        let warn = |error: &_| tracing::warn!("an audit of the {kind} model failed: {error}");
        for (generation, plan, quality) in outcome.inspect_err(warn).unwrap_or_default() {
            let target = self
                .target(generation)
                .filter(|_| !self.is_stopped(generation, plan));
            let is_same = |it: &&mut Audit| (it.generation, it.plan) == (generation, plan);
            let Some((audit, target)) = self.audits.iter_mut().find(is_same).zip(target) else {
                continue;
            };
            audit.record(quality);
            let (labels, mean) = (
                [&*scene.snapshot.name, kind, plan],
                audit.quality().unwrap_or(quality),
            );
            LEARNING.audits.increment(labels, 1);
            LEARNING.audit_quality.set(labels, mean);
            LEARNING.audit_stopped.set(labels, 0.0);
            if audit.falls_short_of(target) {
                let reason =
                    format!("its answers had a quality of {mean:.3}, for a target of {target}");
                self.stop_plan(scene, generation, plan, &reason)?;
                scene.count_drift("quality");
                self.call_for_training("a lossy plan fell short of its target");
            }
        }
        Ok(())
    }

    fn stop_plan(
        &mut self,
        scene: &mut Scene<'_>,
        generation: u64,
        plan: &str,
        reason: &str,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (&*scene.snapshot.name, self.kind.name);
        tracing::warn!(
            graph,
            kind,
            generation,
            plan,
            "stopped a lossy plan: {reason}"
        );
        // At once, and even if the store fails.
        let models = scene.catalogue.get(graph).map(|now| now.models);
        let serving = models.iter().flat_map(|models| models.of_kind(kind));
        (serving.filter(|one| one.model.generation() == generation))
            .for_each(|one| one.model.stop(plan));
        scene.traffic.detector.forget_costs();
        let reason = format!("the plan `{plan}`: {reason}");
        self.change(scene, |history| history.stop(generation, plan, reason))?;
        self.report_stops(scene);
        Ok(())
    }

    pub(super) fn report_stops(&self, scene: &Scene<'_>) {
        let stopped = self.in_service.stopped.iter();
        for (_, plan) in stopped.filter(|(generation, _)| self.target(*generation).is_some()) {
            (LEARNING.audit_stopped).set([&scene.snapshot.name, self.kind.name, plan], 1.0);
        }
    }

    fn is_stopped(&self, generation: u64, plan: &str) -> bool {
        (self.in_service.stopped.iter()).any(|it| it.0 == generation && it.1 == plan)
    }

    /// `None` unless the generation serves, and has a lossy use.
    fn target(&self, generation: u64) -> Option<f64> {
        let mut serving = (ROLES.iter()).filter_map(|&(role, _)| in_role(&self.in_service, role));
        target_of(serving.find(|model| model.generation == generation)?).or(self.kind.target)
    }
}
