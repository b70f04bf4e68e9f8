//! A query whose single step would take minutes must end at its deadline, and must leave the one worker
//! to easy queries until then.

use serde_json::{Value, json};

use crate::support::TestFolder;
use crate::support::daemon::{TestDaemon, read_reply};

const PAYMENTS: usize = 100_000;

/// One worker, and a graph in which `payer` has paid `payee` very often.
fn daemon() -> TestDaemon {
    let folder = TestFolder::new();
    let rows =
        String::from_iter((0..PAYMENTS).map(|amount| format!("payer,payee,{amount},n{amount}\n")));
    folder.write("edges.csv", &format!("source,target,amount,note\n{rows}"));
    TestDaemon::start_in(folder, "", &["-g", "edges.csv", "--workers", "1"])
}

/// A pattern that takes minutes to test on the one pair of vertices: no payment passes its condition,
/// each of whose tests searches a long text.
fn slow_requests(timeout_ms: u64) -> [Value; 3] {
    let tests = vec!["$text CONTAINS e.note"; 4000].join(" OR ");
    let request = |start: &str, semantics: &str| {
        json!({
            "pattern": format!("{start}-[e]->(b) WHERE {tests}"),
            "params": {"text": "x".repeat(4000)},
            "semantics": semantics,
            "timeout_ms": timeout_ms,
        })
    };
    [
        request("(a)", "subgraph"),
        request("(a)", "simulation"),
        request("(a ~'payer')", "subgraph"),
    ]
}

#[test]
fn a_condition_over_parallel_edges_times_out_and_stalls_no_other_query() {
    let daemon = daemon();
    let easy = json!({"pattern": "(a)-[e]->(b)", "output": "count"});
    // These outlast the test, so every answer below is given beside them.
    let _running =
        slow_requests(600_000).map(|it| daemon.begin("POST /v1/query", "", &it.to_string()));
    daemon.await_metric("seine_queries_in_flight", 3);
    for request in slow_requests(100) {
        let timing_out = daemon.begin("POST /v1/query", "", &request.to_string());
        assert_eq!(daemon.query(&easy).accepted()["count"], PAYMENTS);
        assert_eq!(read_reply(timing_out).accepted()["status"], "timeout");
    }
    daemon.await_metric("seine_queries_in_flight", 3);
}

#[test]
fn finding_symmetries_is_under_the_deadline() {
    let daemon = daemon();
    // All pairs but those of one cycle. Finding its symmetries takes more than the work allowed.
    let pairs = (0..256).flat_map(|high| (0..high).map(move |low| (low, high)));
    let edges = pairs.filter(|(low, high)| !matches!(high - low, 1 | 255));
    let pattern = Vec::from_iter(edges.map(|(low, high)| format!("(v{low})--(v{high})"))).join(",");
    let answer = |timeout_ms: u64| {
        let request = json!({"pattern": pattern, "unique": true, "timeout_ms": timeout_ms});
        daemon.query(&request).json()
    };
    assert_eq!(answer(1)["status"], "timeout");
    assert_eq!(answer(600_000)["error"]["code"], "too_large");
}
