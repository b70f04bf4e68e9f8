//! When a controller audits approximate answers, and how it stops a lossy plan that misses its
//! quality target.

use seine_models::{ModelError, ModelHistory};
use seine_ops::metrics::LEARNING;

use super::{AuditResults, ControllerContext, ModelController};
use crate::UsedModel;
use crate::retraining::RetrainError;
use crate::retraining::audit::{AuditCheck, PlanAudit};
use crate::retraining::job::BackgroundJob;

impl ModelController {
    /// Offers an answer that a lossy plan of this kind gave to that plan's audit.
    pub(crate) fn offer_for_audit(
        &mut self,
        used: &UsedModel,
        check: AuditCheck,
        context: &mut ControllerContext<'_>,
    ) {
        let generation = used.generation;
        let Some(plan) = used
            .lossy_plan
            .filter(|_| self.quality_target(generation).is_some())
        else {
            return;
        };
        let is_same = |audit: &PlanAudit| (audit.generation, audit.plan) == (generation, plan);
        let position = self.audits.iter().position(is_same).unwrap_or_else(|| {
            self.audits.push(PlanAudit::new(generation, plan));
            self.audits.len() - 1
        });
        self.audits[position].offer(check, context.config.learn.audit_share, context.random);
    }

    /// Starts a job for all the waiting checks, unless one is running.
    pub(super) fn audit_if_due(
        &mut self,
        context: &ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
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
            self.auditing = Some(BackgroundJob::start(
                &context.config.learn,
                move |throttle| {
                    let mut findings = AuditResults::new();
                    for (generation, plan, check) in checks {
                        findings
                            .extend(check.run(kind, throttle)?.map(|it| (generation, plan, it)));
                    }
                    Ok(findings)
                },
            )?);
        }
        Ok(())
    }

    /// If the audit job has ended, records its qualities, and stops any plan that falls short.
    pub(super) fn finish_audit(
        &mut self,
        context: &mut ControllerContext<'_>,
    ) -> Result<(), RetrainError> {
        let Some(outcome) = self.auditing.as_mut().and_then(BackgroundJob::take_result) else {
            return Ok(());
        };
        self.auditing = None;
        let kind = self.kind.name;
        let warn = |error: &_| tracing::warn!("an audit of the {kind} model failed: {error}");
        for (generation, plan, quality) in outcome.inspect_err(warn).unwrap_or_default() {
            let target = self
                .quality_target(generation)
                .filter(|_| !self.is_stopped(generation, plan));
            let is_same = |it: &&mut PlanAudit| (it.generation, it.plan) == (generation, plan);
            let Some((audit, target)) = self.audits.iter_mut().find(is_same).zip(target) else {
                continue;
            };
            audit.record(quality);
            let (labels, mean) = (
                [context.graph_name, kind, plan],
                audit.quality().unwrap_or(quality),
            );
            LEARNING.audits.increment(labels, 1);
            LEARNING.audit_quality.set(labels, mean);
            LEARNING.audit_stopped.set(labels, 0.0);
            if audit.falls_short_of(target) {
                let reason =
                    format!("its answers had a quality of {mean:.3}, for a target of {target}");
                self.stop_plan(context, generation, plan, &reason)?;
                context.count_drift("quality");
                self.request_training("a lossy plan fell short of its target");
            }
        }
        Ok(())
    }

    /// Stops a lossy plan, so that its requests are answered exactly.
    pub(super) fn stop_plan(
        &mut self,
        context: &mut ControllerContext<'_>,
        generation: u64,
        plan: &str,
        reason: &str,
    ) -> Result<(), RetrainError> {
        let (graph, kind) = (context.graph_name, self.kind.name);
        tracing::warn!(
            graph,
            kind,
            generation,
            plan,
            "stopped a lossy plan: {reason}"
        );
        // The serving models are told first, so that the plan stops even if the store fails.
        let models = context.catalogue.get(graph).map(|now| now.models);
        let serving = models.iter().flat_map(|models| models.of_kind(kind));
        (serving.filter(|one| one.model.generation() == generation))
            .for_each(|one| one.model.stop_plan(plan));
        context.traffic.detector.forget_costs();
        let reason = format!("the plan `{plan}`: {reason}");
        let stop = |history: &ModelHistory<'_>| history.stop_plan(generation, plan, reason);
        match self.change_history(context, stop) {
            // With no promotion log to hold it, the stop is kept in memory.
            Err(RetrainError::Model(ModelError::UnknownPin(_))) => {
                self.in_service.stopped.push((generation, plan.to_owned()));
                self.serve(context);
            }
            stored => stored?,
        }
        self.report_stops(context);
        Ok(())
    }

    /// Sets the gauge of each stopped plan of a generation that serves.
    pub(super) fn report_stops(&self, context: &ControllerContext<'_>) {
        let stopped = self.in_service.stopped.iter();
        for (_, plan) in
            stopped.filter(|(generation, _)| self.quality_target(*generation).is_some())
        {
            (LEARNING.audit_stopped).set([context.graph_name, self.kind.name, plan], 1.0);
        }
    }

    pub(super) fn is_stopped(&self, generation: u64, plan: &str) -> bool {
        (self.in_service.stopped.iter()).any(|it| it.0 == generation && it.1 == plan)
    }

    /// The quality that a generation's lossy plans must keep. `None` unless it serves and has any.
    fn quality_target(&self, generation: u64) -> Option<f64> {
        let model = (self.in_service.all()).find(|model| model.generation == generation)?;
        model.quality_target().or(self.kind.quality_target)
    }
}
