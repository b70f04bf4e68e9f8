//! The controller of one graph's model of one kind, in a running daemon.
//!
//! This file has its state, and keeps the catalogue in step with the store. `training`, `reviewing`
//! and `auditing` each start one kind of background job and act on its result.
//! `replication` follows other instances, and tells them what serves here.

mod auditing;
mod context;
mod reasons;
mod replication;
mod reviewing;
mod training;

use std::time::Instant;

use seine_models::{
    CpuThrottle, LifecycleAction, LifecycleDecision, ModelError, ModelHistory, ModelKind,
    ModelsInService,
};
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::retraining::audit::PlanAudit;
use crate::retraining::challenger::Challenger;
use crate::retraining::job::BackgroundJob;
use crate::retraining::report::{AuditReport, ModelReport};
use crate::retraining::review::ReviewFinding;
use crate::retraining::serving::{ROLES, in_role, model_assignments};
use crate::retraining::{ModelAdminAction, ModelAdminReport, RetrainError};

pub(crate) use context::ControllerContext;

/// A training that has been asked for, and waits for the cool-down, for queries or for its turn.
struct PendingTraining {
    cause: String,
    since: Instant,
    /// The count of queries when the sample last proved too small, and whether the whole sample was
    /// tried. Until either changes, there is no need to look again.
    last_attempt: Option<(u64, bool)>,
}

/// What became of the last serving record that the models topic had for a controller's model.
enum SharedRecordStatus {
    /// It was followed, or a change here is later, or there has been none.
    Followed,
    /// It could not be followed, but it pins nothing. Only a new change here may overwrite it.
    Unusable,
    /// It could not be followed, for this cause, and it may hold a pin. The model is suspended.
    UnknownPin(String),
}

impl SharedRecordStatus {
    fn unknown_pin(&self) -> Option<&str> {
        match self {
            Self::UnknownPin(cause) => Some(cause),
            Self::Followed | Self::Unusable => None,
        }
    }
}

/// The generation, plan and quality of each answer that an audit job checked.
type AuditResults = Vec<(u64, &'static str, f64)>;

/// Decides when one graph's model of one kind is trained, promoted, reviewed, audited and rolled
/// back.
pub(crate) struct ModelController {
    pub(crate) kind: &'static ModelKind,
    /// What serves, as last read from the store.
    in_service: ModelsInService,
    /// The stored generations and promotion log, as last read.
    stored_report: ModelReport,
    /// What became of the last record that came from the models topic.
    shared_record: SharedRecordStatus,
    pending: Option<PendingTraining>,
    /// The running training, with its cause.
    training: Option<(BackgroundJob<Challenger>, String)>,
    /// When the last training ended, and the number of the last query then.
    last_training: Option<(Instant, u64)>,
    /// Trainings in a row that promoted nothing. They lengthen the wait for the next.
    fruitless_trainings: u32,
    review: Option<BackgroundJob<Vec<ReviewFinding>>>,
    /// The number of the query after which the next review starts, and how many reviews there have
    /// been since the last change of models or drift.
    reviewed: (u64, u32),
    /// How many queries there had been when a review was last considered.
    considered: u64,
    /// Whether a review has already found the model's speed-up gone, which counts as drift only
    /// once.
    has_lost_advantage: bool,
    audits: Vec<PlanAudit>,
    auditing: Option<BackgroundJob<AuditResults>>,
}

impl ModelController {
    pub(crate) fn new(
        kind: &'static ModelKind,
        context: &mut ControllerContext<'_>,
    ) -> Result<Self, RetrainError> {
        let mut controller = Self {
            kind,
            in_service: ModelsInService::default(),
            stored_report: ModelReport::default(),
            shared_record: (context.store.history(kind)?.unfollowed_pin())
                .map_or(SharedRecordStatus::Followed, SharedRecordStatus::UnknownPin),
            pending: None,
            training: None,
            last_training: None,
            fruitless_trainings: 0,
            review: None,
            reviewed: (context.traffic.count, 0),
            considered: 0,
            has_lost_advantage: false,
            audits: Vec::new(),
            auditing: None,
        };
        controller.reload(context)?;
        controller.report_stops(context);
        if context.store.is_temporary() || !controller.is_served(context) {
            controller.serve(context);
        }
        let is_verdict = |action| {
            matches!(
                action,
                LifecycleAction::Promoted | LifecycleAction::Rejected
            )
        };
        let was_tried = controller
            .stored_report
            .history
            .iter()
            .any(|it| is_verdict(it.action));
        if let Some(cause) = context.traffic.pending_causes.get(kind.name) {
            controller.request_training(cause);
        } else if !was_tried
            && !controller.has_winner()
            && controller.in_service.log_error.is_none()
        {
            controller.request_training("there are enough queries for a first model");
        }
        let labels = [context.graph_name, kind.name];
        let counters = [
            &LEARNING.trainings,
            &LEARNING.failures,
            &LEARNING.promotions,
            &LEARNING.rejections,
            &LEARNING.rollbacks,
        ];
        counters.iter().for_each(|it| it.increment(labels, 0));
        LEARNING.training.set(labels, 0.0);
        Ok(controller)
    }

    /// Acts on the jobs that have ended, and starts those that are due. No training starts unless
    /// `may_train`.
    pub(crate) fn advance(
        &mut self,
        context: &mut ControllerContext<'_>,
        may_train: bool,
    ) -> Result<(), RetrainError> {
        let is_suspended = self.suspension().is_some();
        let labels = [context.graph_name, self.kind.name];
        (LEARNING.suspended).set(labels, f64::from(u8::from(is_suspended)));
        let is_learning = context.config.learn.enabled && !is_suspended;
        if !is_learning {
            self.abandon_training(context);
            self.review = None;
        }
        self.finish_training(context)?;
        self.finish_review(context)?;
        self.finish_audit(context)?;
        if is_learning && self.stored_report.pinned.is_none() {
            if may_train {
                self.train_if_due(context)?;
            }
            self.review_if_due(context)?;
        }
        self.audit_if_due(context)
    }

    /// Applies `change` to the stored history, switches the catalogue to match, and tells the other
    /// instances. Every change to what serves goes through here.
    pub(crate) fn change_history<T>(
        &mut self,
        context: &mut ControllerContext<'_>,
        change: impl FnOnce(&ModelHistory<'_>) -> Result<T, ModelError>,
    ) -> Result<T, RetrainError> {
        let history = context.store.history(self.kind)?;
        let stamp = history.promotion_log().ok().map(|log| log.stamp);
        // A change that fails may have been made in part, and what serves must follow the store.
        let (outcome, stopped) = (change(&history), self.in_service.stopped.clone());
        self.reload(context)?;
        let log = history.promotion_log().ok();
        if !self.is_served(context) || stopped != self.in_service.stopped {
            self.serve(context);
        }
        if let Some(log) = log.filter(|log| Some(log.stamp) != stamp) {
            self.reset_measurements(context);
            self.set_shared_record(context, SharedRecordStatus::Followed);
            let is_ours =
                (log.decisions.last()).is_some_and(|it| it.action != LifecycleAction::Followed);
            if is_ours
                && let Some(outbox) = context.outbox
                && let Some(announcement) = self.announcement(context)?
            {
                outbox.put(announcement);
            }
        }
        Ok(outcome?)
    }

    /// Applies an operator's change. While the model is suspended, only a pin or an unpin is taken.
    pub(crate) fn change_model(
        &mut self,
        context: &mut ControllerContext<'_>,
        change: ModelAdminAction,
    ) -> Result<ModelAdminReport, RetrainError> {
        let settles_pin = matches!(change, ModelAdminAction::Pin(_) | ModelAdminAction::Unpin);
        if let SharedRecordStatus::UnknownPin(cause) = &self.shared_record
            && !settles_pin
        {
            return Err(ModelError::UnknownPin(cause.clone()).into());
        }
        let graph = context.graph()?;
        let size = [graph.vertex_count(), graph.edge_count()].map(|count| count as u64);
        let rollbacks = u64::from(matches!(change, ModelAdminAction::RollBack(_)));
        let done = self.change_history(context, |history| change.apply(history, size))?;
        if matches!(self.shared_record, SharedRecordStatus::UnknownPin(_)) {
            // An unpin found no pin here, and so changed nothing. It must still supersede the
            // shared record, or that would suspend the model again after a restart.
            let reason = "an operator asked, to replace a shared record that cannot be read";
            let decision = LifecycleDecision::new(LifecycleAction::Unpinned, None, reason);
            self.change_history(context, |history| history.log_decision(decision))?;
        }
        (LEARNING.rollbacks).increment([context.graph_name, self.kind.name], rollbacks);
        Ok(done)
    }

    /// Reads what serves from the store, and sets the gauges of the generations.
    fn reload(&mut self, context: &ControllerContext<'_>) -> Result<(), RetrainError> {
        let history = context.store.history(self.kind)?;
        let (mut in_service, log) = (history.in_service()?, history.promotion_log());
        if log.is_err() {
            // The store cannot tell which plans are stopped, so those known here stay so.
            in_service.stopped = std::mem::take(&mut self.in_service.stopped);
        }
        self.in_service = in_service;
        self.stored_report =
            ModelReport::with_log(self.kind.name, &history, log.unwrap_or_default())?;
        let graph = context.graph_name;
        for (role, plan) in ROLES {
            let generation = in_role(&self.in_service, role).map_or(0, |it| it.generation);
            (LEARNING.generation).set([graph, self.kind.name, plan], generation as f64);
        }
        Ok(())
    }

    /// Whether the catalogue has the generations that the store says it should.
    fn is_served(&self, context: &ControllerContext<'_>) -> bool {
        let models = (context.catalogue.get(context.graph_name)).map(|now| now.models);
        let serving = models
            .iter()
            .flat_map(|models| models.of_kind(self.kind.name));
        let stored = ROLES
            .iter()
            .filter_map(|&(role, plan)| Some((role, self.stored_report.serving(plan)?)));
        serving
            .map(|one| (one.role, one.model.generation()))
            .eq(stored)
    }

    /// Puts the models in service into the catalogue, for new queries to use.
    fn serve(&self, context: &ControllerContext<'_>) {
        let models = model_assignments(self.kind, &self.in_service, context.inference_device);
        (context.catalogue).set_models(
            context.graph_name,
            context.incarnation,
            self.kind.name,
            &models,
        );
    }

    /// Abandons the running jobs and what they have measured, since the models that it was measured
    /// against may no longer serve.
    fn reset_measurements(&mut self, context: &mut ControllerContext<'_>) {
        self.abandon_training(context);
        context.traffic.detector.forget_costs();
        (self.review, self.auditing) = (None, None);
        (self.reviewed, self.has_lost_advantage) = ((context.traffic.count, 0), false);
        for audit in self.audits.drain(..) {
            let labels = [context.graph_name, self.kind.name, audit.plan];
            LEARNING.audit_quality.remove(labels);
            LEARNING.audit_stopped.remove(labels);
        }
        self.report_stops(context);
    }

    /// Why the model's pin is unknown, if it is. The model is then suspended: it is not trained,
    /// reviewed, promoted or rolled back, since any of those might override the pin.
    fn suspension(&self) -> Option<&str> {
        (self.in_service.log_error.as_deref()).or(self.shared_record.unknown_pin())
    }

    /// Whether `auto` uses a model.
    fn has_winner(&self) -> bool {
        self.in_service.winners().next().is_some()
    }

    pub(crate) fn is_training(&self) -> bool {
        self.training.is_some()
    }

    /// Why a training is running or due.
    pub(crate) fn cause(&self) -> Option<&str> {
        let running = self.training.as_ref().map(|(_, cause)| &**cause);
        running.or(self.pending.as_ref().map(|pending| &*pending.cause))
    }

    /// The throttle of each running job.
    pub(crate) fn throttles(&self) -> impl Iterator<Item = &CpuThrottle> {
        let training = self.training.iter().map(|(job, _)| job.throttle());
        (training.chain(self.review.iter().map(BackgroundJob::throttle)))
            .chain(self.auditing.iter().map(BackgroundJob::throttle))
    }

    /// Cancels the running jobs, and waits for them until `deadline`.
    pub(crate) fn stop(&mut self, deadline: Instant) {
        if let Some((training, _)) = self.training.take() {
            training.stop(deadline);
        }
        if let Some(review) = self.review.take() {
            review.stop(deadline);
        }
        if let Some(auditing) = self.auditing.take() {
            auditing.stop(deadline);
        }
    }

    pub(crate) fn report(&self, config: &Config) -> ModelReport {
        let mut report = self.stored_report.clone();
        let state = match &self.pending {
            _ if self.training.is_some() => "training",
            _ if report.pinned.is_some() => "pinned",
            _ if !config.learn.enabled => "off",
            Some(_) if self.is_cooling_down(config) => "cooling_down",
            Some(_) => "collecting",
            None => "watching",
        };
        report.state = state.to_owned();
        report.cause = (self.cause().filter(|_| config.learn.enabled)).map(str::to_owned);
        if let Some(cause) = self.suspension() {
            report.suspend(cause);
        }
        for audit in &self.audits {
            let is_same =
                |it: &AuditReport| it.generation == audit.generation && it.plan == audit.plan;
            report.audits.retain(|it| !is_same(it));
            report.audits.push(AuditReport {
                generation: audit.generation,
                plan: audit.plan.to_owned(),
                checked: audit.checked,
                quality: audit.quality(),
                stopped: self.is_stopped(audit.generation, audit.plan),
            });
        }
        report
    }
}
