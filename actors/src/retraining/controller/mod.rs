//! One graph's model of one kind, in a running daemon.

mod auditing;
mod reasons;
mod reviewing;
mod training;

use std::sync::Arc;
use std::time::Instant;

use crate::Catalogue;
use rand_pcg::Pcg64;
use seine_engine::Graph;
use seine_models::{
    ComputeDevice, CpuThrottle, LifecycleAction, ModelError, ModelHistory, ModelKind,
    ModelsInService,
};
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::retraining::audit::PlanAudit;
use crate::retraining::challenger::Challenger;
use crate::retraining::job::BackgroundJob;
use crate::retraining::model_store::ModelStore;
use crate::retraining::outbox::{AnnouncementOutbox, ModelAnnouncement};
use crate::retraining::report::{AuditReport, ModelReport};
use crate::retraining::review::ReviewFinding;
use crate::retraining::serving::{ROLES, in_role, model_assignments};
use crate::retraining::traffic::GraphTraffic;
use crate::retraining::{ModelChange, ModelChangeReport, RetrainError};

/// What a [`ModelController`] works with.
pub(crate) struct ControllerContext<'a> {
    /// The graph's.
    pub(crate) graph_name: &'a str,
    pub(crate) incarnation: u64,
    pub(crate) store: &'a ModelStore,
    pub(crate) traffic: &'a mut GraphTraffic,
    pub(crate) drift_events: &'a mut u64,
    pub(crate) catalogue: &'a Catalogue,
    pub(crate) config: &'a Config,
    pub(crate) inference_device: &'a ComputeDevice,
    pub(crate) random: &'a mut Pcg64,
    pub(crate) outbox: Option<&'a AnnouncementOutbox>,
}

impl ControllerContext<'_> {
    /// Its newest version. An error if it has just been dropped.
    fn graph(&self) -> Result<Arc<Graph>, RetrainError> {
        let now =
            (self.catalogue.get(self.graph_name)).filter(|it| it.incarnation == self.incarnation);
        let gone = || RetrainError::UnknownGraph(self.graph_name.to_owned());
        Ok(now.ok_or_else(gone)?.graph)
    }

    pub(crate) fn count_drift(&mut self, cause: &str) {
        *self.drift_events += 1;
        (LEARNING.drift_events).increment([self.graph_name, cause], 1);
    }
}

/// A training that is to come.
struct PendingTraining {
    cause: String,
    since: Instant,
    /// How many queries there had been when they last proved too few, and whether all were taken.
    last_attempt: Option<(u64, bool)>,
}

/// The quality of each audited answer, with its generation and plan.
type AuditResults = Vec<(u64, &'static str, f64)>;

pub(crate) struct ModelController {
    pub(crate) kind: &'static ModelKind,
    in_service: ModelsInService,
    stored_report: ModelReport,
    pending: Option<PendingTraining>,
    /// With its cause.
    training: Option<(BackgroundJob<Challenger>, String)>,
    /// When the last training ended, and the number of the last query then.
    last_training: Option<(Instant, u64)>,
    /// Trainings in a row that promoted nothing.
    fruitless_trainings: u32,
    review: Option<BackgroundJob<Vec<ReviewFinding>>>,
    /// The number of the last query that no review will take, and the reviews of these models.
    reviewed: (u64, u32),
    /// How many queries there had been when a review was last considered.
    considered: u64,
    has_lost_advantage: bool,
    audits: Vec<PlanAudit>,
    auditing: Option<BackgroundJob<AuditResults>>,
}

impl ModelController {
    pub(crate) fn new(
        kind: &'static ModelKind,
        scene: &mut ControllerContext<'_>,
    ) -> Result<Self, RetrainError> {
        let mut track = Self {
            kind,
            in_service: ModelsInService::default(),
            stored_report: ModelReport::default(),
            pending: None,
            training: None,
            last_training: None,
            fruitless_trainings: 0,
            review: None,
            reviewed: (scene.traffic.count, 0),
            considered: 0,
            has_lost_advantage: false,
            audits: Vec::new(),
            auditing: None,
        };
        track.reload(scene)?;
        track.report_stops(scene);
        if scene.store.is_temporary() || !track.is_served(scene) {
            track.serve(scene);
        }
        let is_verdict = |action| {
            matches!(
                action,
                LifecycleAction::Promoted | LifecycleAction::Rejected
            )
        };
        let was_tried = track
            .stored_report
            .history
            .iter()
            .any(|it| is_verdict(it.action));
        if let Some(cause) = scene.traffic.pending_causes.get(kind.name) {
            track.request_training(cause);
        } else if !was_tried && !track.has_winner() {
            track.request_training("there are enough queries for a first model");
        }
        let labels = [scene.graph_name, kind.name];
        let counters = [
            &LEARNING.trainings,
            &LEARNING.failures,
            &LEARNING.promotions,
            &LEARNING.rejections,
            &LEARNING.rollbacks,
        ];
        counters.iter().for_each(|it| it.increment(labels, 0));
        LEARNING.training.set(labels, 0.0);
        Ok(track)
    }

    /// Takes up what has ended, and starts what is due. Trainings wait unless `may_train`.
    pub(crate) fn advance(
        &mut self,
        scene: &mut ControllerContext<'_>,
        may_train: bool,
    ) -> Result<(), RetrainError> {
        if !scene.config.learn.enabled {
            self.abandon_training(scene);
            self.review = None;
        }
        self.finish_training(scene)?;
        self.finish_review(scene)?;
        self.finish_audit(scene)?;
        if scene.config.learn.enabled && self.stored_report.pinned.is_none() {
            if may_train {
                self.train_if_due(scene)?;
            }
            self.review_if_due(scene)?;
        }
        self.audit_if_due(scene)
    }

    /// Changes the history, switches the catalogue to match, and tells the other instances.
    pub(crate) fn change_history<T>(
        &mut self,
        scene: &mut ControllerContext<'_>,
        change: impl FnOnce(&ModelHistory<'_>) -> Result<T, ModelError>,
    ) -> Result<T, RetrainError> {
        let history = scene.store.history(self.kind)?;
        let stamp = history.promotion_log().stamp;
        // A change that fails may have been made in part, and what serves must follow the store.
        let (outcome, stopped) = (change(&history), self.in_service.stopped.clone());
        self.reload(scene)?;
        let ledger = history.promotion_log();
        if !self.is_served(scene) || stopped != ledger.stopped {
            self.serve(scene);
        }
        if ledger.stamp != stamp {
            self.reset_measurements(scene);
            let is_ours =
                (ledger.decisions.last()).is_some_and(|it| it.action != LifecycleAction::Followed);
            if is_ours
                && let Some(outbox) = scene.outbox
                && let Some(announcement) = self.announcement(scene)?
            {
                outbox.put(announcement);
            }
        }
        Ok(outcome?)
    }

    pub(crate) fn change_model(
        &mut self,
        scene: &mut ControllerContext<'_>,
        steer: ModelChange,
    ) -> Result<ModelChangeReport, RetrainError> {
        let graph = scene.graph()?;
        let size = [graph.vertex_count(), graph.edge_count()].map(|count| count as u64);
        let rollbacks = u64::from(matches!(steer, ModelChange::RollBack(_)));
        let done = self.change_history(scene, |history| steer.apply(history, size))?;
        (LEARNING.rollbacks).increment([scene.graph_name, self.kind.name], rollbacks);
        Ok(done)
    }

    /// `None` if nothing has ever changed.
    pub(crate) fn announcement(
        &self,
        scene: &ControllerContext<'_>,
    ) -> Result<Option<ModelAnnouncement>, RetrainError> {
        let history = scene.store.history(self.kind)?;
        if history.promotion_log().stamp == Default::default() {
            return Ok(None);
        }
        Ok(Some(ModelAnnouncement {
            subject: (scene.graph_name.to_owned(), self.kind.name.to_owned()),
            bytes: history.to_serving_record()?,
        }))
    }

    fn reload(&mut self, scene: &ControllerContext<'_>) -> Result<(), RetrainError> {
        let history = scene.store.history(self.kind)?;
        self.in_service = history.in_service()?;
        self.stored_report = ModelReport::stored(self.kind.name, &history)?;
        let graph = scene.graph_name;
        for (role, plan) in ROLES {
            let generation = in_role(&self.in_service, role).map_or(0, |it| it.generation);
            (LEARNING.generation).set([graph, self.kind.name, plan], generation as f64);
        }
        Ok(())
    }

    /// Whether the catalogue has the generations that the store says it should.
    fn is_served(&self, scene: &ControllerContext<'_>) -> bool {
        let models = (scene.catalogue.get(scene.graph_name)).map(|now| now.models);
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

    fn serve(&self, scene: &ControllerContext<'_>) {
        let models = model_assignments(self.kind, &self.in_service, scene.inference_device);
        (scene.catalogue).set_models(scene.graph_name, scene.incarnation, self.kind.name, &models);
    }

    /// What was being measured, was measured against models that may no longer serve.
    fn reset_measurements(&mut self, scene: &mut ControllerContext<'_>) {
        self.abandon_training(scene);
        scene.traffic.detector.forget_costs();
        (self.review, self.auditing) = (None, None);
        (self.reviewed, self.has_lost_advantage) = ((scene.traffic.count, 0), false);
        for audit in self.audits.drain(..) {
            let labels = [scene.graph_name, self.kind.name, audit.plan];
            LEARNING.audit_quality.remove(labels);
            LEARNING.audit_stopped.remove(labels);
        }
        self.report_stops(scene);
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
        running.or(self.pending.as_ref().map(|due| &*due.cause))
    }

    pub(crate) fn throttles(&self) -> impl Iterator<Item = &CpuThrottle> {
        let training = self.training.iter().map(|(job, _)| job.throttle());
        (training.chain(self.review.iter().map(BackgroundJob::throttle)))
            .chain(self.auditing.iter().map(BackgroundJob::throttle))
    }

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
        for audit in &self.audits {
            let is_same =
                |it: &AuditReport| it.generation == audit.generation && it.plan == audit.plan;
            let stopped = report.audits.extract_if(.., |it| is_same(it)).count() > 0;
            report.audits.push(AuditReport {
                generation: audit.generation,
                plan: audit.plan.to_owned(),
                checked: audit.checked,
                quality: audit.quality(),
                stopped,
            });
        }
        report
    }
}
