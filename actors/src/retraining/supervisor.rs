//! Follows the catalogue, deals out the observed queries, and shares the CPU among the jobs.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::QueryObservation;
use seine_ops::metrics;

use crate::retraining::RetrainError;
use crate::retraining::controller::{ControllerContext, ModelController};
use crate::retraining::dependencies::Dependencies;
use crate::retraining::monitor::GraphMonitor;
use crate::retraining::outbox::{AnnouncementOutbox, ModelAnnouncement};
use crate::retraining::report::GraphModelsReport;

/// At higher rates, a part of the traffic is looked at.
const OBSERVED_PER_SECOND: f64 = 2_000.0;
/// The checks of what is due read the whole sample, so they are not made at every tick.
const ADVANCE_EVERY: Duration = Duration::from_millis(200);
/// A job that has not reached a breath by then is left to end with the process.
const STOP_TIME: Duration = Duration::from_secs(2);

/// Models whose graphs have not come are kept for so many subjects.
const MAX_EARLY_ANNOUNCEMENTS: usize = 64;

pub(crate) struct RetrainingSupervisor {
    dependencies: Dependencies,
    /// Gets each change to what serves, other than one that came from another instance.
    pub(crate) outbox: Option<Arc<AnnouncementOutbox>>,
    /// Models that came before their graphs, which travel on another topic.
    early_announcements: VecDeque<ModelAnnouncement>,
    monitors: BTreeMap<Arc<str>, GraphMonitor>,
    /// The incarnations of the graphs that could not be watched.
    unmonitored: BTreeMap<Arc<str>, u64>,
    last_observed: Instant,
    last_advanced: Instant,
    /// Moves on whenever a training starts, so that no graph is always last in line.
    turn: usize,
}

impl RetrainingSupervisor {
    pub(crate) fn new(around: Dependencies) -> Self {
        let mut supervisor = Self {
            dependencies: around,
            outbox: None,
            early_announcements: VecDeque::new(),
            monitors: BTreeMap::new(),
            unmonitored: BTreeMap::new(),
            last_observed: Instant::now(),
            last_advanced: Instant::now(),
            turn: 0,
        };
        supervisor.dependencies.pipeline.sampler().allow(usize::MAX);
        supervisor.follow_catalogue();
        supervisor
    }

    pub(crate) fn tick(&mut self) {
        self.observe();
        if self.last_advanced.elapsed() >= ADVANCE_EVERY {
            self.last_advanced = Instant::now();
            self.advance();
        }
    }

    pub(crate) fn observe(&mut self) {
        let (config, pipeline) = (
            self.dependencies.config.get(),
            self.dependencies.pipeline.clone(),
        );
        let seconds = std::mem::replace(&mut self.last_observed, Instant::now())
            .elapsed()
            .as_secs_f64();
        if config.learn.enabled || config.learn.audit_share > 0.0 {
            pipeline
                .sampler()
                .allow((OBSERVED_PER_SECOND * seconds) as usize);
        }
        self.dispatch(pipeline.sampler().drain());
    }

    pub(crate) fn dispatch(&mut self, observations: Vec<QueryObservation>) {
        let config = self.dependencies.config.get();
        self.follow_catalogue();
        for observation in observations {
            if let Some(watched) = self.monitors.get_mut(&observation.graph_name)
                && watched.incarnation == observation.incarnation
            {
                watched.observe(observation, &self.dependencies, &config);
            }
        }
    }

    fn follow_catalogue(&mut self) {
        let now = self.dependencies.pipeline.catalogue().incarnations();
        (self.unmonitored).retain(|name, old| now.get(name) == Some(old));
        let is_gone =
            |name: &Arc<str>, old: &mut GraphMonitor| now.get(name) != Some(&old.incarnation);
        for (name, _) in self.monitors.extract_if(.., is_gone) {
            // A gauge may have been set again since the graph's removal ended its series.
            if !now.contains_key(&name) {
                metrics::forget_graph(&name);
            }
        }
        for (name, incarnation) in now {
            if self.monitors.contains_key(&name) || self.unmonitored.contains_key(&name) {
                continue;
            }
            match GraphMonitor::new(name.clone(), incarnation, &self.dependencies) {
                Ok(watched) => drop(self.monitors.insert(name, watched)),
                Err(error) => {
                    tracing::error!("the models of `{name}` will not be retrained: {error}");
                    self.unmonitored.insert(name, incarnation);
                }
            }
        }
    }

    /// Follows another instance, without announcing it again. False if this is not later than the
    /// last change here, as a repeated one or this instance's own is not, or if it must wait.
    pub(crate) fn adopt(&mut self, announcement: ModelAnnouncement) -> Result<bool, RetrainError> {
        let ModelAnnouncement { subject, bytes } = &announcement;
        self.early_announcements
            .retain(|earlier| earlier.subject != *subject);
        let adopted = self.with_controller(&subject.0, &subject.1, |track, scene| {
            track.change_history(scene, |history| history.follow(bytes))
        });
        if !matches!(adopted, Err(RetrainError::UnknownGraph(_))) {
            return adopted;
        }
        if self.early_announcements.len() == MAX_EARLY_ANNOUNCEMENTS {
            self.early_announcements.pop_front();
        }
        self.early_announcements.push_back(announcement);
        Ok(false)
    }

    fn adopt_early(&mut self) {
        let has_graph = |one: &ModelAnnouncement| self.monitors.contains_key(&*one.subject.0);
        let ready;
        (ready, self.early_announcements) = self.early_announcements.drain(..).partition(has_graph);
        for announcement in ready {
            match self.adopt(announcement) {
                Ok(is_new) => metrics::CHANGES.models_adopted.increment(is_new.into()),
                Err(error) => tracing::warn!("models from Kafka were not adopted: {error}"),
            }
        }
    }

    pub(crate) fn advance(&mut self) {
        self.adopt_early();
        let config = self.dependencies.config.get();
        // One training of each kind at a time, so that memory does not grow with the graphs, and
        // a slow kind does not hold up a quick one.
        let tracks = self
            .monitors
            .values()
            .flat_map(|watched| &watched.controllers);
        let mut busy = Vec::from_iter(tracks.filter(|it| it.is_training()).map(|it| it.kind.name));
        let mut graphs = Vec::from_iter(self.monitors.values_mut());
        let first = self.turn % graphs.len().max(1);
        graphs.rotate_left(first);
        for watched in graphs {
            watched.upkeep(&self.dependencies, &config);
            let (tracks, mut scene) = watched.controllers_and_context(&self.dependencies, &config);
            scene.outbox = self.outbox.as_deref();
            let mut has_started = false;
            for track in tracks {
                let (kind, may_train) = (track.kind.name, !busy.contains(&track.kind.name));
                if let Err(error) = track.advance(&mut scene, may_train) {
                    tracing::error!(graph = scene.graph_name, kind, "retraining: {error}");
                }
                if may_train && track.is_training() {
                    busy.push(kind);
                    has_started = true;
                }
            }
            if has_started {
                self.turn += 1;
                // So that a crash during the training does not lose what it was to learn from.
                watched.save();
            }
        }
        self.share_cpu();
    }

    fn share_cpu(&self) {
        let tracks = self
            .monitors
            .values()
            .flat_map(|watched| &watched.controllers);
        let paces = Vec::from_iter(tracks.flat_map(ModelController::throttles));
        let share = self.dependencies.config.get().learn.cpu_share / paces.len() as f64;
        paces.iter().for_each(|pace| pace.set_share(share));
    }

    pub(crate) fn report(&mut self) -> Vec<GraphModelsReport> {
        self.observe();
        let config = self.dependencies.config.get();
        self.monitors
            .values()
            .map(|it| it.report(&config))
            .collect()
    }

    pub(crate) fn announcements(&mut self) -> Result<Vec<ModelAnnouncement>, RetrainError> {
        self.follow_catalogue();
        let (config, mut all) = (self.dependencies.config.get(), Vec::new());
        for watched in self.monitors.values_mut() {
            let (tracks, scene) = watched.controllers_and_context(&self.dependencies, &config);
            for track in tracks {
                all.extend(track.announcement(&scene)?);
            }
        }
        Ok(all)
    }

    /// Works on one graph's model of one kind, as things stand at this moment.
    pub(crate) fn with_controller<T>(
        &mut self,
        graph: &str,
        kind: &str,
        work: impl FnOnce(&mut ModelController, &mut ControllerContext<'_>) -> Result<T, RetrainError>,
    ) -> Result<T, RetrainError> {
        self.observe();
        let config = self.dependencies.config.get();
        let watched = self.monitors.get_mut(graph);
        let watched = watched.ok_or_else(|| RetrainError::UnknownGraph(graph.to_owned()))?;
        let (tracks, mut scene) = watched.controllers_and_context(&self.dependencies, &config);
        scene.outbox = self.outbox.as_deref();
        let track = tracks.iter_mut().find(|track| track.kind.name == kind);
        let outcome = work(
            track.ok_or_else(|| RetrainError::UnknownKind(kind.to_owned()))?,
            &mut scene,
        );
        self.share_cpu();
        outcome
    }

    /// Interrupts every job, and stores the samples.
    pub(crate) fn stop(mut self) {
        self.observe();
        let deadline = Instant::now() + STOP_TIME;
        let tracks = self
            .monitors
            .values()
            .flat_map(|watched| &watched.controllers);
        tracks
            .flat_map(ModelController::throttles)
            .for_each(|pace| pace.cancel());
        for watched in self.monitors.values_mut() {
            watched.save();
            watched
                .controllers
                .iter_mut()
                .for_each(|track| track.stop(deadline));
        }
    }
}
