//! Tests of the whole pipeline, from request to response: admission, scheduling, timeouts,
//! splitting, memory limits and panics.

mod oracle;
mod simulation;
mod waiting;

use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use seine_engine::{Direction, GraphBuilder, Semantics};
use serde_json::{Value, json};

use super::*;

/// The size of a clique that no search finishes: the test graph has none, but very many near
/// misses.
const ENDLESS: usize = 21;

/// A pipeline over a complete 20-partite graph: 20 groups of 6 vertices, where two vertices are
/// joined if their groups differ.
fn pipeline(scheduling: SchedulingPolicy, adjust: impl FnOnce(&mut QueryConfig)) -> Pipeline {
    let mut builder = GraphBuilder::new();
    let vertices: Vec<_> = (0..120)
        .map(|id| builder.vertex(&id.to_string()).unwrap())
        .collect();
    for (a, b) in pairs(120).filter(|(a, b)| a % 20 != b % 20) {
        builder.edge(vertices[a], vertices[b], None).unwrap();
    }
    let catalogue = Catalogue::default();
    catalogue.insert(
        "g",
        1,
        Arc::new(builder.build(Direction::Undirected)),
        crate::ModelSet::default(),
    );
    let mut config = QueryConfig::default();
    (config.workers, config.timeout_ms) = (1, 600_000);
    adjust(&mut config);
    Pipeline::start(&config, Arc::new(catalogue), scheduling).unwrap()
}

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|b| (0..b).map(move |a| (a, b)))
}

fn clique(size: usize) -> String {
    let edges: Vec<String> = pairs(size)
        .map(|(a, b)| format!("(v{a})--(v{b})"))
        .collect();
    edges.join(", ")
}

/// The number of matches of a clique of this size in the test graph.
fn cliques(size: u64) -> u64 {
    (0..size).map(|taken| 120 - 6 * taken).product()
}

fn submit(pipeline: &Pipeline, payload: RequestPayload) -> (CancelOnDrop, Receiver<Response>) {
    let (sender, receiver) = mpsc::channel();
    let reply = move |response| drop(sender.send(response));
    (
        pipeline.submit(
            pipeline.admit(),
            payload,
            RequestId::Text("q".into()),
            reply,
        ),
        receiver,
    )
}

fn start(pipeline: &Pipeline, request: Value) -> (CancelOnDrop, Receiver<Response>) {
    submit(pipeline, RequestPayload::Json(request.to_string().into()))
}

fn wait((_query, receiver): &(CancelOnDrop, Receiver<Response>)) -> Response {
    receiver.recv_timeout(Duration::from_secs(120)).unwrap()
}

fn as_json(response: Response) -> Value {
    serde_json::from_slice(&response.into_json().0).unwrap()
}

fn ask(pipeline: &Pipeline, request: Value) -> Value {
    as_json(wait(&start(pipeline, request)))
}

#[test]
fn every_semantics_is_answered() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    for semantics in Semantics::ALL {
        let request = json!({"pattern": "(a)", "semantics": semantics.name()});
        assert_eq!(ask(&pipeline, request)["count"], 120, "{semantics}");
    }
}

#[test]
fn a_panic_fails_one_query_and_the_only_worker_goes_on() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.max_in_flight = 1);
    for _ in 0..3 {
        assert_eq!(
            as_json(wait(&submit(&pipeline, RequestPayload::Fault)))["error"]["code"],
            "internal"
        );
        let reply = |_| panic!("a fault for a test");
        let payload = RequestPayload::Json(b"{}".into());
        pipeline
            .submit(
                pipeline.admit(),
                payload,
                RequestId::Text("q".into()),
                reply,
            )
            .detach();
        assert_eq!(ask(&pipeline, json!({"pattern": "(a)"}))["count"], 120);
    }
}

#[test]
fn a_permit_is_held_until_the_response_is_dropped() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.max_in_flight = 1);
    let response = wait(&start(&pipeline, json!({"pattern": "(a)"})));
    assert!(pipeline.try_admit().is_none());
    drop(response);
    assert!(pipeline.try_admit().is_some());
}

#[test]
fn easy_queries_pass_hard_ones_and_cancelling_frees_their_permits() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.max_in_flight = 5);
    let hard = json!({"pattern": clique(ENDLESS), "output": "count"});
    let running: Vec<_> = (0..4).map(|_| start(&pipeline, hard.clone())).collect();
    for _ in 0..20 {
        assert_eq!(
            ask(&pipeline, json!({"pattern": "(a)"}))["status"],
            "complete"
        );
    }
    assert!(
        running
            .iter()
            .all(|(_, receiver)| receiver.try_recv().is_err())
    );
    drop(running);
    let _all_permits: Vec<AdmissionPermit> = (0..5).map(|_| pipeline.admit()).collect();
}

#[test]
fn a_timeout_keeps_what_was_found() {
    for scheduling in [SchedulingPolicy::Fair, SchedulingPolicy::InOrder] {
        let pipeline = pipeline(scheduling, |config| config.max_timeout_ms = 500);
        // The workers' start must not use up the timeout.
        ask(&pipeline, json!({"pattern": "(a)", "output": "count"}));
        let response = ask(
            &pipeline,
            json!({"pattern": clique(12), "output": "count", "timeout_ms": 9_999}),
        );
        assert_eq!(response["status"], "timeout");
        assert!(response["count"].as_u64().unwrap() > 0);
        assert!(
            response["warnings"][0]
                .as_str()
                .unwrap()
                .contains("max_timeout_ms")
        );
    }
}

#[test]
fn a_query_out_of_time_before_its_search_has_the_shape_asked_for() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    let response = ask(
        &pipeline,
        json!({"pattern": clique(ENDLESS), "timeout_ms": 0}),
    );
    assert_eq!(
        (&response["status"], &response["matches"]),
        (&json!("timeout"), &json!([]))
    );
}

#[test]
fn a_split_search_gives_the_same_count_unless_told_to_stay_on_one_thread() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.workers = 3);
    let count = |threads: usize| {
        let response = ask(
            &pipeline,
            json!({"pattern": clique(4), "output": "count", "threads": threads}),
        );
        assert_eq!(
            (&response["status"], &response["count"]),
            (&json!("complete"), &json!(cliques(4)))
        );
        response["stats"]["threads"].as_u64().unwrap()
    };
    assert_eq!([count(1), count(2)], [1, 2]);
}

#[test]
fn a_split_search_lists_each_match_once_and_stops_at_the_limit() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.workers = 3);
    let response = wait(&start(
        &pipeline,
        json!({"pattern": clique(3), "limit": 100_003}),
    ));
    let distinct: std::collections::HashSet<&[u8]> = response.matches().unwrap().collect();
    assert_eq!(
        (response.status.name(), response.count, distinct.len()),
        ("limit", 100_003, 100_003)
    );
    assert_eq!(response.matches().unwrap().count(), 100_003);
}

#[test]
fn a_count_past_64_bits_stops_at_the_largest() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.workers = 2);
    let pattern = ["()"; 12].join(", ");
    let response = ask(
        &pipeline,
        json!({"pattern": pattern, "output": "count", "semantics": "homomorphism"}),
    );
    assert_eq!(
        (&response["status"], &response["count"]),
        (&json!("limit"), &json!(u64::MAX))
    );
}

#[test]
fn an_answer_past_its_size_is_refused() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| {
        config.max_result_bytes = 10_000
    });
    assert_eq!(
        ask(&pipeline, json!({"pattern": clique(2)}))["error"]["code"],
        "too_large"
    );
    assert_eq!(
        ask(&pipeline, json!({"pattern": clique(2), "limit": 10}))["count"],
        10
    );
}
