//! One graph in service: its traffic, and a track for each kind of model.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{Observation, Snapshot};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::retraining::RetrainError;
use crate::retraining::audit::Check;
use crate::retraining::drift::{Detector, GraphSketch};
use crate::retraining::report::{GraphReport, TrafficReport};
use crate::retraining::shelf::Shelf;
use crate::retraining::surroundings::Surroundings;
use crate::retraining::track::{Scene, Track};
use crate::retraining::traffic::Traffic;

/// A crash loses at most this much of the sample.
const SAVE_EVERY: Duration = Duration::from_secs(30);
const COMPARE_EVERY: Duration = Duration::from_secs(1);
const DRIFT_CAUSES: [&str; 4] = ["traffic", "graph", "advantage", "quality"];

/// It holds no version of the graph, which it would keep alive and then have to free.
pub(crate) struct Watched {
    name: Arc<str>,
    pub(crate) incarnation: u64,
    /// Declared before the shelf, so that its jobs are cancelled first.
    pub(crate) tracks: Vec<Track>,
    shelf: Shelf,
    traffic: Traffic,
    drift_events: u64,
    random: Pcg64,
    /// When the traffic was last stored, and how many queries it had then.
    saved: (Instant, u64),
    /// When the graph was last looked at, and its version then.
    compared: Option<(Instant, u64)>,
}

impl Watched {
    pub(crate) fn new(
        name: Arc<str>,
        incarnation: u64,
        around: &Surroundings,
    ) -> Result<Self, RetrainError> {
        let shelf = Shelf::new(around.store.as_ref(), &name)?;
        let config = around.config.get();
        let bytes = shelf.traffic().map_err(|error| error.to_string());
        let traffic = bytes.and_then(|bytes| Traffic::from_bytes(&bytes, around.kinds, &config));
        let traffic = traffic.unwrap_or_else(|cause| {
            tracing::warn!("the sample of the queries of `{name}` starts afresh: {cause}");
            Traffic::default()
        });
        if shelf.is_temporary() {
            around.copy_first_models(&name, &shelf)?;
        }
        let mut watched = Self {
            name: name.clone(),
            incarnation,
            tracks: Vec::new(),
            shelf,
            drift_events: 0,
            random: Pcg64::seed_from_u64(traffic.count),
            saved: (Instant::now(), traffic.count),
            compared: None,
            traffic,
        };
        let (tracks, mut scene) = watched.open(around, &config);
        for kind in around.kinds {
            tracks.push(Track::new(kind, &mut scene)?);
        }
        (DRIFT_CAUSES.iter()).for_each(|cause| LEARNING.drift_events.increment([&name, cause], 0));
        Ok(watched)
    }

    /// The tracks, and what they work with.
    pub(crate) fn open<'a>(
        &'a mut self,
        around: &'a Surroundings,
        config: &'a Config,
    ) -> (&'a mut Vec<Track>, Scene<'a>) {
        let scene = Scene {
            name: &self.name,
            incarnation: self.incarnation,
            shelf: &self.shelf,
            traffic: &mut self.traffic,
            drift_events: &mut self.drift_events,
            catalogue: around.pipeline.catalogue(),
            config,
            inference: &around.inference,
            random: &mut self.random,
            outbox: None,
        };
        (&mut self.tracks, scene)
    }

    pub(crate) fn observe(
        &mut self,
        observation: Observation,
        around: &Surroundings,
        config: &Config,
    ) {
        let Observation {
            request,
            graph,
            stats,
            worth,
            ..
        } = observation;
        if !config.learn.enabled && graph.is_none() {
            return;
        }
        let (tracks, mut scene) = self.open(around, config);
        let Some(seen) = scene.traffic.see(request, stats.total_us, config) else {
            return;
        };
        for used in stats.models.iter().filter(|used| used.lossy_plan.is_some()) {
            let track = tracks.iter_mut().find(|track| track.kind.name == used.kind);
            if let (Some(track), Some(worth), Some(graph)) = (track, worth, graph.clone()) {
                let seen = seen.clone();
                track.offer_for_audit(used, Check { seen, graph, worth }, &mut scene);
            }
        }
        if !config.learn.enabled {
            return;
        }
        let drifted = (scene.traffic.detector).observe(&seen.case.pattern, stats.steps);
        (scene.traffic).offer(seen, around.kinds, config, scene.random);
        if let Some(aspect) = drifted {
            scene.traffic.since = scene.traffic.count.saturating_sub(Detector::LEAST_SHIFTED);
            let (cause, from) = (
                format!("the queries drifted in {aspect}"),
                scene.traffic.since,
            );
            raise(tracks, &mut scene, "traffic", &cause, from);
        }
    }

    /// Notices a changed graph, reports the gauges, and stores the sample when that is due.
    pub(crate) fn upkeep(&mut self, around: &Surroundings, config: &Config) {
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

    fn compare_graph(&mut self, around: &Surroundings, config: &Config) {
        let now = around.pipeline.catalogue().get(&self.name);
        let Some(Snapshot { graph, version, .. }) = now else {
            return;
        };
        let last = self.compared.replace((Instant::now(), version));
        if last.is_some_and(|(_, old)| old == version) {
            return;
        }
        let (tracks, mut scene) = self.open(around, config);
        let differs = (scene.traffic.sketch.as_ref()).map(|old| old.differs_from(&graph));
        if differs != Some(false) {
            scene.traffic.sketch = Some(GraphSketch::of(&graph));
        }
        if differs == Some(true) {
            scene.traffic.detector.forget_costs();
            let (cause, from) = ("the graph has changed much", scene.traffic.count);
            raise(tracks, &mut scene, "graph", cause, from);
        }
    }

    pub(crate) fn save(&mut self) {
        let cause = |track: &Track| Some((track.kind.name.to_owned(), track.cause()?.to_owned()));
        let owed = BTreeMap::from_iter(self.tracks.iter().filter_map(cause));
        let (_, count) = std::mem::replace(&mut self.saved, (Instant::now(), self.traffic.count));
        let is_stored = count == self.traffic.count && owed == self.traffic.owed;
        if is_stored || self.traffic.len() == 0 || self.shelf.is_temporary() {
            return;
        }
        self.traffic.owed = owed;
        let bytes = (self.traffic.to_bytes()).map_err(|error| RetrainError::Io(error.into()));
        if let Err(error) = bytes.and_then(|bytes| self.shelf.set_traffic(&bytes)) {
            let name = &self.name;
            tracing::warn!("the sample of the queries of `{name}` was not stored: {error}");
        }
    }

    pub(crate) fn report(&self, config: &Config) -> GraphReport {
        GraphReport {
            graph: self.name.to_string(),
            traffic: Some(TrafficReport {
                seen: self.traffic.count,
                samples: self.traffic.len(),
                drift_score: self.traffic.detector.score(),
                drift_events: self.drift_events,
            }),
            models: self.tracks.iter().map(|it| it.report(config)).collect(),
        }
    }
}

/// Has every model trained, and reviewed on the queries after the one numbered `from`.
fn raise(tracks: &mut [Track], scene: &mut Scene<'_>, label: &str, cause: &str, from: u64) {
    tracing::info!(graph = scene.name, "{cause}");
    scene.count_drift(label);
    for track in tracks {
        track.call_for_training(cause);
        track.review_soon(from);
    }
}
