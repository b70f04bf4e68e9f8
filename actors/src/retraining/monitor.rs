//! One graph in service: its traffic, and a track for each kind of model.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{QueryObservation, Snapshot};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::retraining::RetrainError;
use crate::retraining::audit::AuditCheck;
use crate::retraining::controller::{ControllerContext, ModelController};
use crate::retraining::dependencies::Dependencies;
use crate::retraining::drift::{DriftDetector, GraphSketch};
use crate::retraining::model_store::ModelStore;
use crate::retraining::report::{GraphModelsReport, TrafficReport};
use crate::retraining::traffic::GraphTraffic;

/// A crash loses at most this much of the sample.
const SAVE_EVERY: Duration = Duration::from_secs(30);
const COMPARE_EVERY: Duration = Duration::from_secs(1);
const DRIFT_CAUSES: [&str; 4] = ["traffic", "graph", "advantage", "quality"];

/// It holds no version of the graph, which it would keep alive and then have to free.
pub(crate) struct GraphMonitor {
    name: Arc<str>,
    pub(crate) incarnation: u64,
    /// Declared before the shelf, so that its jobs are cancelled first.
    pub(crate) controllers: Vec<ModelController>,
    store: ModelStore,
    traffic: GraphTraffic,
    drift_events: u64,
    random: Pcg64,
    /// When the traffic was last stored, and how many queries it had then.
    saved: (Instant, u64),
    /// When the graph was last looked at, and its version then.
    compared: Option<(Instant, u64)>,
}

impl GraphMonitor {
    pub(crate) fn new(
        name: Arc<str>,
        incarnation: u64,
        around: &Dependencies,
    ) -> Result<Self, RetrainError> {
        let shelf = ModelStore::new(around.store.as_ref(), &name)?;
        let config = around.config.get();
        let bytes = shelf.traffic().map_err(|error| error.to_string());
        let traffic =
            bytes.and_then(|bytes| GraphTraffic::from_bytes(&bytes, around.kinds, &config));
        let traffic = traffic.unwrap_or_else(|cause| {
            tracing::warn!("the sample of the queries of `{name}` starts afresh: {cause}");
            GraphTraffic::default()
        });
        if shelf.is_temporary() {
            around.copy_initial_models(&name, &shelf)?;
        }
        let mut watched = Self {
            name: name.clone(),
            incarnation,
            controllers: Vec::new(),
            store: shelf,
            drift_events: 0,
            random: Pcg64::seed_from_u64(traffic.count),
            saved: (Instant::now(), traffic.count),
            compared: None,
            traffic,
        };
        let (tracks, mut scene) = watched.controllers_and_context(around, &config);
        for kind in around.kinds {
            tracks.push(ModelController::new(kind, &mut scene)?);
        }
        (DRIFT_CAUSES.iter()).for_each(|cause| LEARNING.drift_events.increment([&name, cause], 0));
        Ok(watched)
    }

    /// The tracks, and what they work with.
    pub(crate) fn controllers_and_context<'a>(
        &'a mut self,
        around: &'a Dependencies,
        config: &'a Config,
    ) -> (&'a mut Vec<ModelController>, ControllerContext<'a>) {
        let scene = ControllerContext {
            graph_name: &self.name,
            incarnation: self.incarnation,
            store: &self.store,
            traffic: &mut self.traffic,
            drift_events: &mut self.drift_events,
            catalogue: around.pipeline.catalogue(),
            config,
            inference_device: &around.inference_device,
            random: &mut self.random,
            outbox: None,
        };
        (&mut self.controllers, scene)
    }

    pub(crate) fn observe(
        &mut self,
        observation: QueryObservation,
        around: &Dependencies,
        config: &Config,
    ) {
        let QueryObservation {
            request,
            graph,
            stats,
            answer_value: worth,
            ..
        } = observation;
        if !config.learn.enabled && graph.is_none() {
            return;
        }
        let (tracks, mut scene) = self.controllers_and_context(around, config);
        let Some(seen) = scene.traffic.observe(request, stats.total_us, config) else {
            return;
        };
        for used in stats.models.iter().filter(|used| used.lossy_plan.is_some()) {
            let track = tracks.iter_mut().find(|track| track.kind.name == used.kind);
            if let (Some(track), Some(worth), Some(graph)) = (track, worth, graph.clone()) {
                let seen = seen.clone();
                track.offer_for_audit(used, AuditCheck { seen, graph, worth }, &mut scene);
            }
        }
        if !config.learn.enabled {
            return;
        }
        let drifted = (scene.traffic.detector).observe(&seen.case.pattern, stats.steps);
        (scene.traffic).offer(seen, around.kinds, config, scene.random);
        if let Some(aspect) = drifted {
            scene.traffic.drift_start = scene
                .traffic
                .count
                .saturating_sub(DriftDetector::DETECTION_DELAY);
            let (cause, from) = (
                format!("the queries drifted in {aspect}"),
                scene.traffic.drift_start,
            );
            raise_drift(tracks, &mut scene, "traffic", &cause, from);
        }
    }

    /// Notices a changed graph, reports the gauges, and stores the sample when that is due.
    pub(crate) fn upkeep(&mut self, around: &Dependencies, config: &Config) {
        // With no queries there is nothing to train on, however the graph changes.
        let is_due = self
            .compared
            .is_none_or(|(at, _)| at.elapsed() >= COMPARE_EVERY);
        if config.learn.enabled && is_due && self.traffic.len() > 0 {
            self.compare_graph(around, config);
        }
        LEARNING
            .samples
            .set([&self.name], self.traffic.len() as f64);
        (LEARNING.drift_score).set([&self.name], self.traffic.detector.score());
        if self.saved.0.elapsed() >= SAVE_EVERY {
            self.save();
        }
    }

    fn compare_graph(&mut self, around: &Dependencies, config: &Config) {
        let now = around.pipeline.catalogue().get(&self.name);
        let Some(Snapshot { graph, version, .. }) = now else {
            return;
        };
        let last = self.compared.replace((Instant::now(), version));
        if last.is_some_and(|(_, old)| old == version) {
            return;
        }
        let (tracks, mut scene) = self.controllers_and_context(around, config);
        let differs = (scene.traffic.sketch.as_ref()).map(|old| old.differs_from(&graph));
        if differs != Some(false) {
            scene.traffic.sketch = Some(GraphSketch::of(&graph));
        }
        if differs == Some(true) {
            scene.traffic.detector.forget_costs();
            let (cause, from) = ("the graph has changed much", scene.traffic.count);
            raise_drift(tracks, &mut scene, "graph", cause, from);
        }
    }

    pub(crate) fn save(&mut self) {
        let cause =
            |track: &ModelController| Some((track.kind.name.to_owned(), track.cause()?.to_owned()));
        let owed = BTreeMap::from_iter(self.controllers.iter().filter_map(cause));
        let (_, count) = std::mem::replace(&mut self.saved, (Instant::now(), self.traffic.count));
        let is_stored = count == self.traffic.count && owed == self.traffic.pending_causes;
        if is_stored || self.traffic.len() == 0 || self.store.is_temporary() {
            return;
        }
        self.traffic.pending_causes = owed;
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

/// Has every model trained, and reviewed on the queries after the one numbered `from`.
fn raise_drift(
    tracks: &mut [ModelController],
    scene: &mut ControllerContext<'_>,
    label: &str,
    cause: &str,
    from: u64,
) {
    tracing::info!(graph = scene.graph_name, "{cause}");
    scene.count_drift(label);
    for track in tracks {
        track.request_training(cause);
        track.review_soon(from);
    }
}
