//! The retraining actor's state. It keeps a monitor for each graph in the catalogue, hands each its
//! answered queries, and shares the CPU among the background jobs.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_ops::metrics;

use super::RetrainError;
use super::controller::{ControllerContext, ModelController};
use super::dependencies::Dependencies;
use super::monitor::GraphMonitor;
use super::outbox::{AnnouncementOutbox, ModelAnnouncement};
use super::report::GraphModelsReport;
use crate::QueryObservation;

/// The most queries that are observed in a second. Any others are passed over.
const OBSERVED_PER_SECOND: f64 = 2_000.0;
/// Finding out which jobs are due reads the whole sample, so it is not done at every tick.
const ADVANCE_EVERY: Duration = Duration::from_millis(200);
/// How long shutdown waits for cancelled jobs. One that has not noticed by then ends with the
/// process.
const STOP_TIME: Duration = Duration::from_secs(2);

/// The most announcements that are kept waiting for their graphs.
const MAX_EARLY_ANNOUNCEMENTS: usize = 64;

/// Owns the [`GraphMonitor`] of every graph in service, and drives them all.
pub(crate) struct RetrainingSupervisor {
    dependencies: Dependencies,
    /// Gets each change that this instance makes to what serves, if models are shared.
    pub(crate) outbox: Option<Arc<AnnouncementOutbox>>,
    /// Announcements that came before their graphs, which travel on another Kafka topic.
    early_announcements: VecDeque<ModelAnnouncement>,
    monitors: BTreeMap<Arc<str>, GraphMonitor>,
    /// The incarnation of each graph whose monitor failed to start, so that it is not tried again.
    unmonitored: BTreeMap<Arc<str>, u64>,
    last_observed: Instant,
    last_advanced: Instant,
    /// Which graph is offered a training first. It moves on whenever one starts, so that no graph
    /// is always last.
    turn: usize,
}

impl RetrainingSupervisor {
    pub(crate) fn new(dependencies: Dependencies) -> Self {
        let mut supervisor = Self {
            dependencies,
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

    /// Takes the queries that were answered since the last call, and renews the quota of those to
    /// be observed.
    pub(crate) fn observe(&mut self) {
        let config = self.dependencies.config.get();
        let pipeline = self.dependencies.pipeline.clone();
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

    /// Hands each observation to its graph's monitor, unless that graph has since been replaced.
    pub(crate) fn dispatch(&mut self, observations: Vec<QueryObservation>) {
        let config = self.dependencies.config.get();
        self.follow_catalogue();
        for observation in observations {
            if let Some(monitor) = self.monitors.get_mut(&observation.graph_name)
                && monitor.incarnation == observation.incarnation
            {
                monitor.observe(observation, &self.dependencies, &config);
            }
        }
    }

    /// Starts a monitor for each new graph, and drops those of graphs that are gone.
    fn follow_catalogue(&mut self) {
        let now = self.dependencies.pipeline.catalogue().incarnations();
        (self.unmonitored).retain(|name, old| now.get(name) == Some(old));
        let is_gone =
            |name: &Arc<str>, old: &mut GraphMonitor| now.get(name) != Some(&old.incarnation);
        for (name, _) in self.monitors.extract_if(.., is_gone) {
            // Removing a graph removes its metrics, but its monitor may have set a gauge since
            // then.
            if !now.contains_key(&name) {
                metrics::forget_graph(&name);
            }
        }
        for (name, incarnation) in now {
            if self.monitors.contains_key(&name) || self.unmonitored.contains_key(&name) {
                continue;
            }
            match GraphMonitor::new(name.clone(), incarnation, &self.dependencies) {
                Ok(monitor) => drop(self.monitors.insert(name, monitor)),
                Err(error) => {
                    tracing::error!("the models of `{name}` will not be retrained: {error}");
                    self.unmonitored.insert(name, incarnation);
                }
            }
        }
    }

    /// Applies another instance's announcement, without announcing it again. Gives false if it is
    /// no later than the last change here, as with a repeat or this instance's own, or if it must
    /// wait for its graph.
    pub(crate) fn adopt(&mut self, announcement: ModelAnnouncement) -> Result<bool, RetrainError> {
        let ModelAnnouncement { key, bytes } = &announcement;
        self.early_announcements
            .retain(|earlier| earlier.key != *key);
        let adopted = self.with_controller(&key.0, &key.1, |controller, context| {
            controller.follow(context, bytes)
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

    /// Applies the waiting announcements whose graphs have come.
    fn adopt_early(&mut self) {
        let has_graph = |one: &ModelAnnouncement| self.monitors.contains_key(&*one.key.0);
        let ready;
        (ready, self.early_announcements) = self.early_announcements.drain(..).partition(has_graph);
        for announcement in ready {
            match self.adopt(announcement) {
                Ok(is_new) => metrics::CHANGES.models_adopted.increment(is_new.into()),
                Err(error) => tracing::warn!("models from Kafka were not adopted: {error}"),
            }
        }
    }

    /// Has every controller act on its finished jobs, and start those that are due.
    pub(crate) fn advance(&mut self) {
        self.adopt_early();
        let config = self.dependencies.config.get();
        // One training of each kind at a time, so that memory does not grow with the graphs, and
        // a slow kind does not hold up a quick one.
        let training = self.controllers().filter(|it| it.is_training());
        let mut busy = Vec::from_iter(training.map(|it| it.kind.name));
        let mut graphs = Vec::from_iter(self.monitors.values_mut());
        let first = self.turn % graphs.len().max(1);
        graphs.rotate_left(first);
        for monitor in graphs {
            monitor.upkeep(&self.dependencies, &config);
            let (controllers, mut context) =
                monitor.controllers_and_context(&self.dependencies, &config);
            context.outbox = self.outbox.as_deref();
            let mut has_started = false;
            for controller in controllers {
                let kind = controller.kind.name;
                let may_train = !busy.contains(&kind);
                if let Err(error) = controller.advance(&mut context, may_train) {
                    tracing::error!(graph = context.graph_name, kind, "retraining: {error}");
                }
                if may_train && controller.is_training() {
                    busy.push(kind);
                    has_started = true;
                }
            }
            if has_started {
                self.turn += 1;
                // The sample is stored at once, so that a crash during the training does not lose
                // its queries.
                monitor.save();
            }
        }
        self.share_cpu();
    }

    fn controllers(&self) -> impl Iterator<Item = &ModelController> {
        (self.monitors.values()).flat_map(|monitor| &monitor.controllers)
    }

    /// Divides `learn.cpu_share` equally among the running jobs.
    fn share_cpu(&self) {
        let throttles = Vec::from_iter(self.controllers().flat_map(ModelController::throttles));
        let share = self.dependencies.config.get().learn.cpu_share / throttles.len() as f64;
        throttles.iter().for_each(|it| it.set_share(share));
    }

    pub(crate) fn report(&mut self) -> Vec<GraphModelsReport> {
        self.observe();
        let config = self.dependencies.config.get();
        self.monitors
            .values()
            .map(|it| it.report(&config))
            .collect()
    }

    /// An announcement of what serves, for each graph and kind that has ever had a change.
    pub(crate) fn announcements(&mut self) -> Result<Vec<ModelAnnouncement>, RetrainError> {
        self.follow_catalogue();
        let (config, mut all) = (self.dependencies.config.get(), Vec::new());
        for monitor in self.monitors.values_mut() {
            let (controllers, context) =
                monitor.controllers_and_context(&self.dependencies, &config);
            for controller in controllers {
                all.extend(controller.announcement(&context)?);
            }
        }
        Ok(all)
    }

    /// Runs `work` on the controller of one graph and kind, after catching up with the catalogue
    /// and the answered queries.
    pub(crate) fn with_controller<T>(
        &mut self,
        graph: &str,
        kind: &str,
        work: impl FnOnce(&mut ModelController, &mut ControllerContext<'_>) -> Result<T, RetrainError>,
    ) -> Result<T, RetrainError> {
        self.observe();
        let config = self.dependencies.config.get();
        let monitor = self.monitors.get_mut(graph);
        let monitor = monitor.ok_or_else(|| RetrainError::UnknownGraph(graph.to_owned()))?;
        let (controllers, mut context) =
            monitor.controllers_and_context(&self.dependencies, &config);
        context.outbox = self.outbox.as_deref();
        let controller = controllers
            .iter_mut()
            .find(|controller| controller.kind.name == kind);
        let outcome = work(
            controller.ok_or_else(|| RetrainError::UnknownKind(kind.to_owned()))?,
            &mut context,
        );
        self.share_cpu();
        outcome
    }

    /// Interrupts every job, and stores the samples.
    pub(crate) fn stop(mut self) {
        self.observe();
        let deadline = Instant::now() + STOP_TIME;
        for throttle in self.controllers().flat_map(ModelController::throttles) {
            throttle.cancel();
        }
        for monitor in self.monitors.values_mut() {
            monitor.save();
            for controller in &mut monitor.controllers {
                controller.stop(deadline);
            }
        }
    }
}
