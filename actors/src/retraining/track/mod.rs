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
use seine_models::{Action, Device, History, InService, Kind, ModelError, Pace};
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::retraining::attempt::Candidate;
use crate::retraining::audit::Audit;
use crate::retraining::job::Job;
use crate::retraining::outbox::{Announcement, Outbox};
use crate::retraining::report::{AuditReport, ModelReport};
use crate::retraining::review::Finding;
use crate::retraining::serving::{ROLES, assignments, in_role};
use crate::retraining::shelf::Shelf;
use crate::retraining::traffic::Traffic;
use crate::retraining::{RetrainError, Steer, Steered};

/// What a [`Track`] works with.
pub(crate) struct Scene<'a> {
    /// The graph's.
    pub(crate) name: &'a str,
    pub(crate) incarnation: u64,
    pub(crate) shelf: &'a Shelf,
    pub(crate) traffic: &'a mut Traffic,
    pub(crate) drift_events: &'a mut u64,
    pub(crate) catalogue: &'a Catalogue,
    pub(crate) config: &'a Config,
    pub(crate) inference: &'a Device,
    pub(crate) random: &'a mut Pcg64,
    pub(crate) outbox: Option<&'a Outbox>,
}

impl Scene<'_> {
    /// Its newest version. An error if it has just been dropped.
    fn graph(&self) -> Result<Arc<Graph>, RetrainError> {
        let now = (self.catalogue.get(self.name)).filter(|it| it.incarnation == self.incarnation);
        let gone = || RetrainError::UnknownGraph(self.name.to_owned());
        Ok(now.ok_or_else(gone)?.graph)
    }

    pub(crate) fn count_drift(&mut self, cause: &str) {
        *self.drift_events += 1;
        (LEARNING.drift_events).increment([self.name, cause], 1);
    }
}

/// A training that is to come.
struct Due {
    cause: String,
    since: Instant,
    /// How many queries there had been when they last proved too few, and whether all were taken.
    lacked: Option<(u64, bool)>,
}

/// The quality of each audited answer, with its generation and plan.
type Qualities = Vec<(u64, &'static str, f64)>;

pub(crate) struct Track {
    pub(crate) kind: &'static Kind,
    in_service: InService,
    stored: ModelReport,
    due: Option<Due>,
    /// With its cause.
    training: Option<(Job<Candidate>, String)>,
    /// When the last training ended, and the number of the last query then.
    trained: Option<(Instant, u64)>,
    /// Trainings in a row that promoted nothing.
    setbacks: u32,
    review: Option<Job<Vec<Finding>>>,
    /// The number of the last query that no review will take, and the reviews of these models.
    reviewed: (u64, u32),
    /// How many queries there had been when a review was last considered.
    considered: u64,
    has_lost_advantage: bool,
    audits: Vec<Audit>,
    auditing: Option<Job<Qualities>>,
}

impl Track {
    pub(crate) fn new(kind: &'static Kind, scene: &mut Scene<'_>) -> Result<Self, RetrainError> {
        let mut track = Self {
            kind,
            in_service: InService::default(),
            stored: ModelReport::default(),
            due: None,
            training: None,
            trained: None,
            setbacks: 0,
            review: None,
            reviewed: (scene.traffic.count, 0),
            considered: 0,
            has_lost_advantage: false,
            audits: Vec::new(),
            auditing: None,
        };
        track.read(scene)?;
        track.report_stops(scene);
        if scene.shelf.is_temporary() || !track.is_served(scene) {
            track.serve(scene);
        }
        let is_verdict = |action| matches!(action, Action::Promoted | Action::Rejected);
        let was_tried = track.stored.history.iter().any(|it| is_verdict(it.action));
        if let Some(cause) = scene.traffic.owed.get(kind.name) {
            track.call_for_training(cause);
        } else if !was_tried && !track.has_winner() {
            track.call_for_training("there are enough queries for a first model");
        }
        let labels = [scene.name, kind.name];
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
        scene: &mut Scene<'_>,
        may_train: bool,
    ) -> Result<(), RetrainError> {
        if !scene.config.learn.enabled {
            self.abandon_training(scene);
            self.review = None;
        }
        self.finish_training(scene)?;
        self.finish_review(scene)?;
        self.finish_audit(scene)?;
        if scene.config.learn.enabled && self.stored.pinned.is_none() {
            if may_train {
                self.train_if_due(scene)?;
            }
            self.review_if_due(scene)?;
        }
        self.audit_if_due(scene)
    }

    /// Changes the history, switches the catalogue to match, and tells the other instances.
    pub(crate) fn change<T>(
        &mut self,
        scene: &mut Scene<'_>,
        change: impl FnOnce(&History<'_>) -> Result<T, ModelError>,
    ) -> Result<T, RetrainError> {
        let history = scene.shelf.history(self.kind)?;
        let stamp = history.ledger().stamp;
        // A change that fails may have been made in part, and what serves must follow the store.
        let (outcome, stopped) = (change(&history), self.in_service.stopped.clone());
        self.read(scene)?;
        let ledger = history.ledger();
        if !self.is_served(scene) || stopped != ledger.stopped {
            self.serve(scene);
        }
        if ledger.stamp != stamp {
            self.begin_anew(scene);
            let is_ours = (ledger.decisions.last()).is_some_and(|it| it.action != Action::Followed);
            if is_ours
                && let Some(outbox) = scene.outbox
                && let Some(announcement) = self.announcement(scene)?
            {
                outbox.put(announcement);
            }
        }
        Ok(outcome?)
    }

    pub(crate) fn steer(
        &mut self,
        scene: &mut Scene<'_>,
        steer: Steer,
    ) -> Result<Steered, RetrainError> {
        let graph = scene.graph()?;
        let size = [graph.vertex_count(), graph.edge_count()].map(|count| count as u64);
        let rollbacks = u64::from(matches!(steer, Steer::RollBack(_)));
        let done = self.change(scene, |history| steer.apply(history, size))?;
        (LEARNING.rollbacks).increment([scene.name, self.kind.name], rollbacks);
        Ok(done)
    }

    /// `None` if nothing has ever changed.
    pub(crate) fn announcement(
        &self,
        scene: &Scene<'_>,
    ) -> Result<Option<Announcement>, RetrainError> {
        let history = scene.shelf.history(self.kind)?;
        if history.ledger().stamp == Default::default() {
            return Ok(None);
        }
        Ok(Some(Announcement {
            subject: (scene.name.to_owned(), self.kind.name.to_owned()),
            bytes: history.to_record()?,
        }))
    }

    fn read(&mut self, scene: &Scene<'_>) -> Result<(), RetrainError> {
        let history = scene.shelf.history(self.kind)?;
        self.in_service = history.in_service()?;
        self.stored = ModelReport::stored(self.kind.name, &history)?;
        let graph = scene.name;
        for (role, plan) in ROLES {
            let generation = in_role(&self.in_service, role).map_or(0, |it| it.generation);
            (LEARNING.generation).set([graph, self.kind.name, plan], generation as f64);
        }
        Ok(())
    }

    /// Whether the catalogue has the generations that the store says it should.
    fn is_served(&self, scene: &Scene<'_>) -> bool {
        let models = (scene.catalogue.get(scene.name)).map(|now| now.models);
        let serving = models
            .iter()
            .flat_map(|models| models.of_kind(self.kind.name));
        let stored = ROLES
            .iter()
            .filter_map(|&(role, plan)| Some((role, self.stored.serving(plan)?)));
        serving
            .map(|one| (one.role, one.model.generation()))
            .eq(stored)
    }

    fn serve(&self, scene: &Scene<'_>) {
        let models = assignments(self.kind, &self.in_service, scene.inference);
        (scene.catalogue).set_models(scene.name, scene.incarnation, self.kind.name, &models);
    }

    /// What was being measured, was measured against models that may no longer serve.
    fn begin_anew(&mut self, scene: &mut Scene<'_>) {
        self.abandon_training(scene);
        scene.traffic.detector.forget_costs();
        (self.review, self.auditing) = (None, None);
        (self.reviewed, self.has_lost_advantage) = ((scene.traffic.count, 0), false);
        for audit in self.audits.drain(..) {
            let labels = [scene.name, self.kind.name, audit.plan];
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
        running.or(self.due.as_ref().map(|due| &*due.cause))
    }

    pub(crate) fn paces(&self) -> impl Iterator<Item = &Pace> {
        let training = self.training.iter().map(|(job, _)| job.pace());
        (training.chain(self.review.iter().map(Job::pace)))
            .chain(self.auditing.iter().map(Job::pace))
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
        let mut report = self.stored.clone();
        let state = match &self.due {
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
