//! Tests of queries that wait, for result memory or for a worker.
//!
//! A response holds its memory until it is dropped, whichever transport has it. So a response that
//! a test keeps stands for a slow HTTP reader, and for an answer that Kafka has not acknowledged.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use seine_engine::{Direction, GraphBuilder};
use serde_json::{Value, json};

use super::{ENDLESS, as_json, ask, clique, cliques, pipeline, start, wait};
use crate::limits::SMALL_ANSWER_BYTES;
use crate::{Catalogue, ModelSet, Pipeline, RequestId, RequestPayload, Response, SchedulingPolicy};

const WIDE_VERTICES: usize = 1_500;
const ID_BYTES: usize = 3_000;

/// A pipeline whose result memory any answer fills, over a graph with ids so long that a list of
/// all its vertices is a large answer.
fn wide_pipeline(scheduling: SchedulingPolicy) -> Pipeline {
    let mut builder = GraphBuilder::new();
    for number in 0..WIDE_VERTICES {
        builder.vertex(&format!("{number:x<ID_BYTES$}")).unwrap();
    }
    let graph = Arc::new(builder.build(Direction::Undirected));
    let catalogue = Catalogue::default();
    catalogue.insert("g", 1, graph, ModelSet::default());
    let mut config = seine_ops::config::QueryConfig::default();
    (config.workers, config.timeout_ms) = (1, 600_000);
    config.result_memory_bytes = 1;
    Pipeline::start(&config, Arc::new(catalogue), scheduling).unwrap()
}

/// A request of each kind that lists all the vertices of the wide graph.
fn large_requests() -> [Value; 4] {
    let fuzzy = "(a ~'xxxxxxxx')";
    [
        json!({"pattern": "(a)", "limit": 1_000_000}),
        json!({"pattern": "(a)", "semantics": "simulation"}),
        json!({"pattern": fuzzy, "top_k": 100_000, "min_similarity": 0.0}),
        json!({"pattern": fuzzy, "semantics": "simulation", "min_similarity": 0.0}),
    ]
}

fn undelivered_answer(pipeline: &Pipeline) -> Response {
    wait(&start(pipeline, large_requests()[0].clone()))
}

/// The matches, or the members of the only set.
fn rows(response: &Value) -> &[Value] {
    let rows = response.get("matches").unwrap_or(&response["sets"]["a"]);
    rows.as_array().map_or(&[], Vec::as_slice)
}

fn used(pipeline: &Pipeline) -> usize {
    pipeline.context.result_memory.used()
}

#[test]
fn a_small_answer_passes_undelivered_ones_whatever_its_limit() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| {
        config.result_memory_bytes = 1
    });
    let large = json!({"pattern": clique(3), "limit": 50_000});
    let undelivered = wait(&start(&pipeline, large));
    assert!(undelivered.memory_bytes() > SMALL_ANSWER_BYTES);
    for request in [
        json!({"pattern": "(a)"}),
        json!({"pattern": "(a)", "limit": u64::MAX}),
        json!({"pattern": "(a)", "semantics": "simulation"}),
        json!({"pattern": "(a ~'11')", "top_k": 100_000}),
        json!({"pattern": clique(2), "output": "count"}),
    ] {
        let response = ask(&pipeline, request.clone());
        assert_eq!(response["status"], "complete", "{request}");
    }
}

#[test]
fn a_large_answer_stops_growing_and_is_whole_once_there_is_room() {
    let pipeline = wide_pipeline(SchedulingPolicy::Fair);
    for request in large_requests() {
        let expected = ask(&pipeline, request.clone());
        let distinct = HashSet::<_>::from_iter(rows(&expected).iter().map(Value::to_string));
        assert_eq!(distinct.len(), WIDE_VERTICES, "{request}");

        let undelivered = undelivered_answer(&pipeline);
        let held = used(&pipeline);
        let waiting = start(&pipeline, request.clone());
        while used(&pipeline) < held + SMALL_ANSWER_BYTES {
            assert!(waiting.1.recv_timeout(Duration::from_millis(1)).is_err());
        }
        assert!(waiting.1.recv_timeout(Duration::from_millis(100)).is_err());
        assert!(used(&pipeline) < held + 2 * SMALL_ANSWER_BYTES + 4 * ID_BYTES);
        drop(undelivered);
        let response = as_json(wait(&waiting));
        for key in ["status", "count", "matches", "sets", "scores", "warnings"] {
            assert!(response[key] == expected[key], "{key} of {request}");
        }
        assert_eq!(used(&pipeline), 0);
    }
}

#[test]
fn a_wait_for_memory_ends_at_the_deadline_with_what_was_listed() {
    let pipeline = wide_pipeline(SchedulingPolicy::Fair);
    for mut request in large_requests() {
        let whole = ask(&pipeline, request.clone());
        let _undelivered = undelivered_answer(&pipeline);
        // On a busy machine a short timeout may end the query before it has begun to wait.
        let response = (0..12).find_map(|doublings| {
            request["timeout_ms"] = (50 << doublings).into();
            let response = ask(&pipeline, request.clone());
            assert_eq!(response["status"], "timeout", "{request}");
            let warnings = response["warnings"].to_string();
            (warnings.contains("query.result_memory_bytes")).then_some(response)
        });
        let response = response.unwrap();
        let listed = rows(&response);
        assert_eq!(response["count"], listed.len(), "{request}");
        assert!((1..WIDE_VERTICES).contains(&listed.len()), "{request}");
        let all = HashSet::<_>::from_iter(rows(&whole).iter().map(Value::to_string));
        assert!(listed.iter().all(|row| all.contains(&row.to_string())));
        if let Some(scores) = response["scores"].as_array() {
            assert_eq!(scores.len(), listed.len());
        }
    }
}

#[test]
fn an_older_query_with_a_small_answer_holds_up_no_large_one() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| {
        config.result_memory_bytes = 1
    });
    let _searching = start(&pipeline, json!({"pattern": clique(ENDLESS)}));
    let undelivered = wait(&start(&pipeline, json!({"pattern": "(a)"})));
    assert!(undelivered.memory_bytes() > 0);
    let large = json!({"pattern": clique(3), "limit": 50_000});
    assert_eq!(wait(&start(&pipeline, large)).count, 50_000);
}

#[test]
fn an_undelivered_error_holds_no_memory() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| {
        config.max_result_bytes = 10_000
    });
    let request = json!({"pattern": clique(2), "limit": cliques(2)});
    let undelivered = wait(&start(&pipeline, request));
    assert_eq!((undelivered.status.name(), used(&pipeline)), ("error", 0));
}

#[test]
fn a_batch_waits_for_its_reader_before_its_timeouts_start() {
    let pipeline = wide_pipeline(SchedulingPolicy::InOrder);
    let undelivered = undelivered_answer(&pipeline);
    let mut request = large_requests()[0].clone();
    request["timeout_ms"] = 1.into();
    let waiting = start(&pipeline, request);
    assert!(waiting.1.recv_timeout(Duration::from_millis(100)).is_err());
    drop(undelivered);
    assert_eq!(as_json(wait(&waiting)).get("warnings"), None);
}

#[test]
fn in_a_service_the_wait_for_a_first_turn_counts_against_the_timeout() {
    const TIMEOUT_MS: u64 = 300;

    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    // A reply runs on the only worker, so this one keeps it from other queries.
    let ((entered, is_held), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let hold = move |_| {
        entered.send(()).unwrap();
        released.recv().unwrap_err();
    };
    let (payload, id) = (
        RequestPayload::Json("{}".into()),
        RequestId::Text("q".into()),
    );
    (pipeline.submit(pipeline.admit(), payload, id, hold)).detach();
    is_held.recv().unwrap();

    let queued = ["(a)", "(a ~'11')"].map(|pattern| {
        start(
            &pipeline,
            json!({"pattern": pattern, "timeout_ms": TIMEOUT_MS}),
        )
    });
    thread::sleep(Duration::from_millis(TIMEOUT_MS));
    drop(release);
    for query in &queued {
        assert_eq!(wait(query).status.name(), "timeout");
    }
}

#[test]
fn a_large_request_is_bound_while_the_worker_answers_others() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| ());
    let (release, released) = mpsc::channel::<()>();
    (pipeline.context.large_requests).run(move || released.recv().unwrap());
    let ids = Vec::from_iter((100..20_000).map(|id| id.to_string()));
    let large = |pattern| json!({"pattern": pattern, "params": {"ids": ids}, "output": "count"});
    let (_right, counted) = start(&pipeline, large("(a) WHERE id(a) IN $ids"));
    let (_wrong, refused) = start(&pipeline, large("(a"));

    let small = json!({"pattern": "(a)", "output": "count"});
    assert_eq!(ask(&pipeline, small)["count"], 120);
    assert!(counted.try_recv().is_err());
    release.send(()).unwrap();
    assert_eq!(counted.recv().unwrap().count, 20);
    assert_eq!(refused.recv().unwrap().status.name(), "error");
}
