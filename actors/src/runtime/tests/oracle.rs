//! Tests of queries that ask the oracle, with a stub in place of a trained model.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use parking_lot::Mutex;
use seine_engine::{
    ConfidenceThresholds, Direction, GraphBuilder, Oracle, OraclePredictions, OracleQuestions,
};
use seine_ops::config::QueryConfig;
use serde_json::{Value, json};

use crate::{
    Catalogue, ModelAssignment, ModelRole, ModelSet, Pipeline, RequestId, RequestPayload,
    SchedulingPolicy, ServedModel,
};

const TRIANGLE: &str = "(a)--(b)--(c)--(a)";
const TRIANGLES: u64 = 40 * 30 * 20;
/// Its second half is a clique of five, which the graph lacks.
const HARD: &str = "(a)--(b)--(c)--(d)--(e)--(f), (a)--(c), (a)--(d), (b)--(d), (c)--(e), (c)--(f), \
                    (d)--(f), (e)--(g), (f)--(g), (c)--(g), (d)--(g)";

/// An oracle that answers every question with the same confidence.
#[derive(Debug, Default)]
struct StubOracle {
    confidence: f32,
    panics: bool,
    /// A test holds this lock to make the oracle hang.
    gate: Mutex<()>,
    batch_sizes: Mutex<Vec<usize>>,
}

impl Oracle for StubOracle {
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions> {
        self.batch_sizes.lock().push(batch.len());
        drop(self.gate.lock());
        assert!(!self.panics, "a fault for a test");
        let predictions = |questions: &&OracleQuestions| OraclePredictions {
            confidences: vec![Some(self.confidence); questions.questions.len()],
            thresholds: ConfidenceThresholds { yes: 0.7, no: 0.4 },
            protects: false,
        };
        batch.iter().map(predictions).collect()
    }
}

/// A pipeline whose graph has a [`StubOracle`] in service.
struct OracleFixture {
    pipeline: Pipeline,
    oracle: Arc<StubOracle>,
    model: Arc<ServedModel>,
}

impl OracleFixture {
    /// One worker, and four groups of ten vertices, joined if their groups differ.
    fn new(oracle: StubOracle, roles: &[ModelRole], scheduling: SchedulingPolicy) -> Self {
        let mut builder = GraphBuilder::new();
        let vertices = Vec::from_iter((0..40).map(|id| builder.vertex(&id.to_string()).unwrap()));
        for (a, b) in (0..40).flat_map(|b| (0..b).map(move |a| (a, b))) {
            if a % 4 != b % 4 {
                builder.edge(vertices[a], vertices[b], None).unwrap();
            }
        }
        // A leaf on each, so that none is the twin of another.
        for (id, &vertex) in vertices.iter().enumerate() {
            let leaf = builder.vertex(&format!("leaf {id}")).unwrap();
            builder.edge(vertex, leaf, None).unwrap();
        }
        let (graph, oracle) = (
            Arc::new(builder.build(Direction::Undirected)),
            Arc::new(oracle),
        );
        let served: Arc<dyn Oracle> = oracle.clone();
        let model = ServedModel::new("oracle", 1, move |_| Some(Arc::new(served.clone())));
        let assign = |&role| ModelAssignment {
            model: model.clone(),
            role,
            speedup: 2.0,
        };
        let catalogue = Catalogue::default();
        catalogue.insert(
            "g",
            1,
            graph.clone(),
            ModelSet::new(roles.iter().map(assign), &graph),
        );
        let mut config = QueryConfig::default();
        (config.workers, config.timeout_ms) = (1, 600_000);
        let pipeline = Pipeline::start(&config, Arc::new(catalogue), scheduling).unwrap();
        Self {
            pipeline,
            oracle,
            model,
        }
    }

    fn with_confidence(confidence: f32, roles: &[ModelRole]) -> Self {
        let oracle = StubOracle {
            confidence,
            ..StubOracle::default()
        };
        Self::new(oracle, roles, SchedulingPolicy::Fair)
    }

    fn start(&self, request: Value) -> Receiver<Value> {
        let (sender, receiver) = mpsc::channel();
        let reply = move |response: crate::Response| {
            drop(sender.send(serde_json::from_slice(&response.into_json().0).unwrap()));
        };
        let (permit, payload) = (
            self.pipeline.admit(),
            RequestPayload::Json(request.to_string().into()),
        );
        (self
            .pipeline
            .submit(permit, payload, RequestId::Text("q".into()), reply))
        .detach();
        receiver
    }

    fn ask(&self, request: Value) -> Value {
        self.start(request).recv().unwrap()
    }
}

fn triangles(oracle: &str) -> Value {
    json!({"pattern": TRIANGLE, "output": "count", "approximate": true, "plan": {"oracle": oracle}})
}

/// A response's status and count, and whether the oracle was asked.
fn outcome(response: &Value) -> (&str, u64, bool) {
    let was_asked = response["stats"]["oracle_calls"].as_u64().unwrap() > 0;
    let status = response["status"].as_str().unwrap();
    (status, response["count"].as_u64().unwrap(), was_asked)
}

#[test]
fn each_named_plan_asks_and_only_a_lossy_one_is_approximate() {
    for scheduling in [SchedulingPolicy::Fair, SchedulingPolicy::InOrder] {
        let unsure = StubOracle {
            confidence: 0.5,
            ..StubOracle::default()
        };
        let fixture = OracleFixture::new(unsure, &[ModelRole::Named], scheduling);
        let ask = |oracle| fixture.ask(triangles(oracle));
        assert_eq!(outcome(&ask("off")), ("complete", TRIANGLES, false));
        assert_eq!(outcome(&ask("auto")), ("complete", TRIANGLES, false));
        assert_eq!(outcome(&ask("guide")), ("complete", TRIANGLES, true));
        assert_eq!(outcome(&ask("backup")), ("approximate", TRIANGLES, true));
        assert_eq!(outcome(&ask("trust")), ("approximate", 0, true));
    }
    let fixture = OracleFixture::with_confidence(0.0, &[ModelRole::Named]);
    assert_eq!(
        outcome(&fixture.ask(triangles("backup"))),
        ("approximate", 0, true)
    );
    assert_eq!(
        outcome(&fixture.ask(triangles("deep"))),
        ("approximate", TRIANGLES, true)
    );
}

#[test]
fn auto_asks_only_about_hard_searches_and_prunes_only_with_permission() {
    let fixture = OracleFixture::with_confidence(
        0.0,
        &[ModelRole::Named, ModelRole::Adopted, ModelRole::Approximate],
    );
    let ask =
        |pattern, approximate| fixture.ask(json!({"pattern": pattern, "approximate": approximate}));
    assert_eq!(outcome(&ask(TRIANGLE, true)), ("limit", 1000, false));
    assert_eq!(outcome(&ask(HARD, true)), ("approximate", 0, true));
    assert_eq!(outcome(&ask(HARD, false)), ("complete", 0, true));
}

#[test]
fn auto_leaves_the_oracle_out_where_it_has_not_won() {
    let named_only = OracleFixture::with_confidence(0.0, &[ModelRole::Named]);
    let response = named_only.ask(json!({"pattern": HARD, "approximate": true}));
    assert_eq!(outcome(&response), ("complete", 0, false));
    let fixture = OracleFixture::with_confidence(
        0.0,
        &[ModelRole::Named, ModelRole::Adopted, ModelRole::Approximate],
    );
    for request in [
        json!({"pattern": HARD, "approximate": true, "plan": {"order": "adaptive"}}),
        json!({"pattern": HARD, "approximate": true, "semantics": "homomorphism"}),
        json!({"pattern": HARD, "output": "count"}),
    ] {
        assert_eq!(outcome(&fixture.ask(request)), ("complete", 0, false));
    }
}

#[test]
fn a_query_that_has_no_use_for_the_oracle_is_told_so() {
    let plan = json!({"oracle": "guide"});
    for request in [
        json!({"pattern": TRIANGLE, "semantics": "simulation", "plan": plan}),
        json!({"pattern": "(a ~'leaf 1')--(b)", "plan": plan}),
    ] {
        let response =
            OracleFixture::with_confidence(0.0, &[ModelRole::Named]).ask(request.clone());
        assert_eq!(response["status"], "complete");
        assert!(
            response["warnings"]
                .to_string()
                .contains("`plan.oracle` has no effect")
        );
        assert_eq!(
            OracleFixture::with_confidence(0.0, &[]).ask(request)["error"]["code"],
            "no_model"
        );
    }
}

#[test]
fn a_plan_that_the_audit_has_stopped_is_answered_exactly() {
    let fixture = OracleFixture::with_confidence(0.0, &[ModelRole::Named]);
    fixture.model.stop_plan("backup");
    let response = fixture.ask(triangles("backup"));
    assert_eq!(outcome(&response), ("complete", TRIANGLES, false));
    assert!(response["warnings"][0].as_str().unwrap().contains("audit"));
}

#[test]
fn a_search_goes_on_exactly_if_the_oracle_is_stuck_or_panics() {
    for scheduling in [SchedulingPolicy::Fair, SchedulingPolicy::InOrder] {
        for panics in [false, true] {
            let oracle = StubOracle {
                panics,
                ..StubOracle::default()
            };
            let fixture = OracleFixture::new(oracle, &[ModelRole::Named], scheduling);
            let _stuck = (!panics).then(|| fixture.oracle.gate.lock());
            for _ in 0..3 {
                let response = fixture.ask(triangles("trust"));
                assert_eq!(outcome(&response), ("approximate", TRIANGLES, false));
                assert!(
                    response["warnings"][0]
                        .as_str()
                        .unwrap()
                        .contains("without it")
                );
            }
        }
    }
}

#[test]
fn waiting_searches_yield_their_worker_and_are_answered_together() {
    let fixture = OracleFixture::with_confidence(0.0, &[ModelRole::Named]);
    // On a busy machine a request to the oracle may time out first, so the test has several tries.
    let largest_batch = || {
        let gate = fixture.oracle.gate.lock();
        let waiting = Vec::from_iter((0..5).map(|_| fixture.start(triangles("trust"))));
        assert_eq!(fixture.ask(triangles("off"))["count"], TRIANGLES);
        drop(gate);
        waiting.iter().for_each(|it| drop(it.recv().unwrap()));
        fixture.oracle.batch_sizes.lock().iter().copied().max()
    };
    assert!((0..20).any(|_| largest_batch() >= Some(3)));
}
