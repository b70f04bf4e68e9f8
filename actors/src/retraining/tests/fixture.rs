//! The fixture of the retraining tests.

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use seine_engine::{Direction, Graph, GraphBuilder};
use seine_models::{LifecycleAction, ModelKind};
use seine_ops::config::{BackgroundPriority, Config, LiveConfig};
use seine_store::Store;
use serde_json::json;
use tempfile::TempDir;

use super::stub::StubLearner;
use crate::retraining::outbox::{AnnouncementOutbox, ModelAnnouncement};
use crate::retraining::supervisor::RetrainingSupervisor;
use crate::retraining::{Dependencies, ModelAdminAction, ModelReport, TrafficReport};
use crate::{ModelSet, Pipeline, PlanRequest, RequestId, RequestPayload, SchedulingPolicy};

pub(super) fn graph(vertices: usize) -> Graph {
    let mut builder = GraphBuilder::new();
    for id in 0..vertices {
        builder.vertex(&id.to_string()).unwrap();
    }
    builder.build(Direction::Directed)
}

/// A real runtime and store with one graph, `g`, and a supervisor that the test drives in place of
/// the actor.
pub(super) struct RetrainingFixture {
    pub(super) supervisor: RetrainingSupervisor,
    pub(super) pipeline: Arc<Pipeline>,
    pub(super) store: Arc<Store>,
    outbox: Arc<AnnouncementOutbox>,
    /// The order that requests ask for.
    pub(super) order: &'static str,
    pub(super) folder: TempDir,
    sent: usize,
}

impl RetrainingFixture {
    pub(super) fn new<const BEHAVIOUR: u8>(adjust: fn(&mut Config)) -> Self {
        let folder = TempDir::new().unwrap();
        let store = Arc::new(Store::open(folder.path()).unwrap());
        store.put("g", &graph(10)).unwrap();
        Self::on::<BEHAVIOUR>(store, folder, adjust)
    }

    fn on<const BEHAVIOUR: u8>(
        store: Arc<Store>,
        folder: TempDir,
        adjust: fn(&mut Config),
    ) -> Self {
        let mut config = Config::default();
        (config.query.workers, config.learn.cooldown_ms) = (1, 0);
        (config.learn.priority, config.learn.cpu_share) = (BackgroundPriority::Normal, 1.0);
        config.learn.device = seine_ops::config::DeviceSetting::Cpu;
        adjust(&mut config);
        let pipeline = Pipeline::start(&config.query, Arc::default(), SchedulingPolicy::Fair);
        let pipeline = Arc::new(pipeline.unwrap());
        (pipeline.catalogue()).insert("g", 1, Arc::new(graph(10)), ModelSet::default());
        let mut supervisor = RetrainingSupervisor::new(Dependencies {
            kinds: const { &[ModelKind::of::<StubLearner<BEHAVIOUR>>()] },
            ..Dependencies::new(
                pipeline.clone(),
                LiveConfig::new(config),
                Some(store.clone()),
            )
        });
        Self {
            outbox: supervisor.outbox.insert(Arc::default()).clone(),
            order: "auto",
            supervisor,
            pipeline,
            store,
            folder,
            sent: 0,
        }
    }

    /// Stops, and starts again on the same store.
    pub(super) fn restart<const BEHAVIOUR: u8>(self, adjust: fn(&mut Config)) -> Self {
        self.supervisor.stop();
        Self {
            sent: self.sent,
            ..Self::on::<BEHAVIOUR>(self.store, self.folder, adjust)
        }
    }

    /// Submits `count` distinct queries with this label, and waits for their answers.
    pub(super) fn send(&mut self, label: char, count: usize) {
        let (sender, answers) = mpsc::channel();
        for _ in 0..count {
            self.sent += 1;
            let request = json!({"pattern": format!("(a:{label})--(v{})", self.sent)});
            let (payload, sender) = (
                RequestPayload::Json(request.to_string().into()),
                sender.clone(),
            );
            let (id, reply) = (RequestId::Text(String::new()), move |_| {
                sender.send(()).unwrap()
            });
            (self
                .pipeline
                .submit(self.pipeline.admit(), payload, id, reply))
            .detach();
        }
        assert_eq!(answers.iter().take(count).count(), count);
        // The pipeline has no order model, and would refuse to answer with one.
        if self.order != "auto" {
            let plan: PlanRequest = serde_json::from_value(json!({"order": self.order})).unwrap();
            let mut observations = self.pipeline.sampler().drain();
            (observations.iter_mut()).for_each(|it| it.request.plan = Some(plan.clone()));
            self.supervisor.dispatch(observations);
        }
    }

    /// The last announcement since the last call.
    pub(super) fn announced(&self) -> Option<ModelAnnouncement> {
        let (key, bytes) = self.outbox.take().pop()?;
        Some(ModelAnnouncement { key, bytes })
    }

    /// Advances until the model's report meets the condition.
    #[track_caller]
    pub(super) fn until(&mut self, is_met: impl Fn(&ModelReport) -> bool) -> ModelReport {
        let start = Instant::now();
        loop {
            let report = self.advance();
            if is_met(&report) {
                return report;
            }
            assert!(start.elapsed() < Duration::from_secs(60), "{report:#?}");
            thread::sleep(Duration::from_millis(2));
        }
    }

    /// Waits until the history has this action so many times.
    #[track_caller]
    pub(super) fn until_done(&mut self, action: LifecycleAction, times: usize) -> ModelReport {
        self.until(|it| it.history.iter().filter(|it| it.action == action).count() >= times)
    }

    /// Advances the supervisor once, and gives the model's report.
    pub(super) fn advance(&mut self) -> ModelReport {
        self.supervisor.observe();
        self.supervisor.advance();
        self.supervisor.report().remove(0).models.remove(0)
    }

    pub(super) fn traffic(&mut self) -> TrafficReport {
        self.supervisor.report().remove(0).traffic.unwrap()
    }

    pub(super) fn change_model(&mut self, change: ModelAdminAction) {
        (self
            .supervisor
            .with_controller("g", "stub", |controller, context| {
                controller.change_model(context, change)
            }))
        .unwrap();
    }

    pub(super) fn models(&self) -> ModelSet {
        self.pipeline.catalogue().get("g").unwrap().models
    }

    /// What the model that `auto` gets has learned.
    pub(super) fn adopted(&self) -> Option<String> {
        self.models().adopted("stub").map(|chosen| chosen.model)
    }
}
