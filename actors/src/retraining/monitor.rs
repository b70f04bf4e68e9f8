//! The monitor of one graph in service: it samples the graph's queries, detects drift in them and
//! in the graph, and owns a controller for each kind of model.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use super::RetrainError;
use super::audit::AuditCheck;
use super::controller::{ControllerContext, ModelController};
use super::dependencies::Dependencies;
use super::drift::{DriftDetector, GraphSketch};
use super::model_store::ModelStore;
use super::report::{GraphModelsReport, TrafficReport};
use super::traffic::GraphTraffic;
use crate::{QueryObservation, Snapshot};

/// How often the sample is stored, and so the most of it that a crash loses.
const SAVE_EVERY: Duration = Duration::from_secs(30);
/// How often the graph is compared with its sketch.
const COMPARE_EVERY: Duration = Duration::from_secs(1);
/// The values of the drift counter's `cause` label.
const DRIFT_CAUSES: [&str; 4] = ["traffic", "graph", "advantage", "quality"];

/// The retraining state of one graph. It holds no snapshot, as it would then keep an old one alive,
/// and have to free it on the actor's thread.
pub(crate) struct GraphMonitor {
    name: Arc<str>,
    /// Tells this graph from an earlier or later one of the same name.
    pub(crate) incarnation: u64,
    /// One for each kind. Declared before the store, so that their jobs are cancelled before it
    /// closes.
    pub(crate) controllers: Vec<ModelController>,
    store: ModelStore,
    traffic: GraphTraffic,
    drift_events: u64,
    random: Pcg64,
    /// When the traffic was last stored, and how many queries it had then.
    saved: (Instant, u64),
    /// When the graph was last compared with its sketch, and its version then.
    compared: Option<(Instant, u64)>,
}

impl GraphMonitor {
    pub(crate) fn new(
        name: Arc<str>,
        incarnation: u64,
        dependencies: &Dependencies,
    ) -> Result<Self, RetrainError> {
        let store = ModelStore::new(dependencies.store.as_ref(), &name)?;
        let config = dependencies.config.get();
        let bytes = store.traffic().map_err(|error| error.to_string());
        let traffic =
            bytes.and_then(|bytes| GraphTraffic::from_bytes(&bytes, dependencies.kinds, &config));
        // Unlike a promotion log, a sample holds no decision, and new queries replace it anyway.
        // So one that cannot be read is given up.
        let traffic = traffic.unwrap_or_else(|cause| {
            tracing::warn!("the sample of the queries of `{name}` starts afresh: {cause}");
            GraphTraffic::default()
        });
        if store.is_temporary() {
            dependencies.copy_initial_models(&name, &store)?;
        }
        let mut monitor = Self {
            name: name.clone(),
            incarnation,
            controllers: Vec::new(),
            store,
            drift_events: 0,
            random: Pcg64::seed_from_u64(traffic.count),
            saved: (Instant::now(), traffic.count),
            compared: None,
            traffic,
        };
        let (controllers, mut context) = monitor.controllers_and_context(dependencies, &config);
        for kind in dependencies.kinds {
            controllers.push(ModelController::new(kind, &mut context)?);
        }
        (DRIFT_CAUSES.iter()).for_each(|cause| LEARNING.drift_events.increment([&name, cause], 0));
        Ok(monitor)
    }

    /// Borrows the controllers and, apart from them, the state that they share.
    pub(crate) fn controllers_and_context<'a>(
        &'a mut self,
        dependencies: &'a Dependencies,
        config: &'a Config,
    ) -> (&'a mut Vec<ModelController>, ControllerContext<'a>) {
        let context = ControllerContext {
            graph_name: &self.name,
            incarnation: self.incarnation,
            store: &self.store,
            traffic: &mut self.traffic,
            drift_events: &mut self.drift_events,
            catalogue: dependencies.pipeline.catalogue(),
            config,
            inference_device: &dependencies.inference_device,
            random: &mut self.random,
            outbox: None,
        };
        (&mut self.controllers, context)
    }

    /// Takes one answered query: offers it to the audits and the sample, and tests for drift.
    pub(crate) fn observe(
        &mut self,
        observation: QueryObservation,
        dependencies: &Dependencies,
        config: &Config,
    ) {
        let QueryObservation {
            request,
            graph,
            stats,
            answer_value,
            ..
        } = observation;
        if !config.learn.enabled && graph.is_none() {
            return;
        }
        let (controllers, mut context) = self.controllers_and_context(dependencies, config);
        let Some(query) = context.traffic.observe(request, stats.total_us, config) else {
            return;
        };
        for used in stats.models.iter().filter(|used| used.lossy_plan.is_some()) {
            let controller = controllers.iter_mut().find(|it| it.kind.name == used.kind);
            if let (Some(controller), Some(answer_value), Some(graph)) =
                (controller, answer_value, graph.clone())
            {
                let query = query.clone();
                let check = AuditCheck {
                    query,
                    graph,
                    answer_value,
                };
                controller.offer_for_audit(used, check, &mut context);
            }
        }
        if !config.learn.enabled {
            return;
        }
        let drifted = (context.traffic.detector).observe(&query.case.pattern, stats.steps);
        (context.traffic).offer(query, dependencies.kinds, config, context.random);
        if let Some(aspect) = drifted {
            let from = (context.traffic.count).saturating_sub(DriftDetector::DETECTION_DELAY);
            context.traffic.drift_start = from;
            let cause = format!("the queries drifted in {aspect}");
            raise_drift(controllers, &mut context, "traffic", &cause, from);
        }
    }

    /// Checks whether the graph has changed, sets the gauges, and stores the sample when that is
    /// due.
    pub(crate) fn upkeep(&mut self, dependencies: &Dependencies, config: &Config) {
        // With no queries there is nothing to train on, however the graph changes.
        let is_due = self
            .compared
            .is_none_or(|(at, _)| at.elapsed() >= COMPARE_EVERY);
        if config.learn.enabled && is_due && self.traffic.len() > 0 {
            self.compare_graph(dependencies, config);
        }
        LEARNING
            .samples
            .set([&self.name], self.traffic.len() as f64);
        (LEARNING.drift_score).set([&self.name], self.traffic.detector.score());
        if self.saved.0.elapsed() >= SAVE_EVERY {
            self.save();
        }
    }

    /// Raises drift if the graph differs much from its sketch, and then sketches it anew.
    fn compare_graph(&mut self, dependencies: &Dependencies, config: &Config) {
        let now = dependencies.pipeline.catalogue().get(&self.name);
        let Some(Snapshot { graph, version, .. }) = now else {
            return;
        };
        let last = self.compared.replace((Instant::now(), version));
        if last.is_some_and(|(_, old)| old == version) {
            return;
        }
        let (controllers, mut context) = self.controllers_and_context(dependencies, config);
        let differs = (context.traffic.sketch.as_ref()).map(|old| old.differs_from(&graph));
        if differs != Some(false) {
            context.traffic.sketch = Some(GraphSketch::of(&graph));
        }
        if differs == Some(true) {
            context.traffic.detector.forget_costs();
            let (cause, from) = ("the graph has changed much", context.traffic.count);
            raise_drift(controllers, &mut context, "graph", cause, from);
        }
    }

    /// Stores the traffic, with the trainings that are running or due, unless neither has changed.
    pub(crate) fn save(&mut self) {
        let cause = |it: &ModelController| Some((it.kind.name.to_owned(), it.cause()?.to_owned()));
        let pending_causes = BTreeMap::from_iter(self.controllers.iter().filter_map(cause));
        let (_, count) = std::mem::replace(&mut self.saved, (Instant::now(), self.traffic.count));
        let is_stored =
            count == self.traffic.count && pending_causes == self.traffic.pending_causes;
        if is_stored || self.traffic.len() == 0 || self.store.is_temporary() {
            return;
        }
        self.traffic.pending_causes = pending_causes;
        let bytes = (self.traffic.to_bytes()).map_err(|error| RetrainError::Io(error.into()));
        if let Err(error) = bytes.and_then(|bytes| self.store.set_traffic(&bytes)) {
            let name = &self.name;
            tracing::warn!("the sample of the queries of `{name}` was not stored: {error}");
        }
    }

    pub(crate) fn report(&self, config: &Config) -> GraphModelsReport {
        GraphModelsReport {
            graph: self.name.to_string(),
            traffic: Some(TrafficReport {
                seen: self.traffic.count,
                samples: self.traffic.len(),
                drift_score: self.traffic.detector.score(),
                drift_events: self.drift_events,
            }),
            models: self
                .controllers
                .iter()
                .map(|it| it.report(config))
                .collect(),
        }
    }
}

/// Counts a drift, and asks for every model to be trained, and to be reviewed on the queries after
/// the one numbered `from`. `label` is one of [`DRIFT_CAUSES`].
fn raise_drift(
    controllers: &mut [ModelController],
    context: &mut ControllerContext<'_>,
    label: &str,
    cause: &str,
    from: u64,
) {
    tracing::info!(graph = context.graph_name, "{cause}");
    context.count_drift(label);
    for controller in controllers {
        controller.request_training(cause);
        controller.review_soon(from);
    }
}
