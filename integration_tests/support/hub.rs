//! A star-shaped graph `g` for the tests of changes. Each batch adds two edges at its hub, so an
//! odd number of edges would show that half of a batch was applied.

use serde_json::json;

use super::daemon::TestDaemon;

/// The batch with this number. Sending it again adds no edge. `padding` makes it larger.
pub(crate) fn add_two_edges(number: usize, padding: usize) -> String {
    let edge = |side| {
        let (target, properties) = (format!("{side}{number}"), json!({"p": "x".repeat(padding)}));
        json!({"op": "put_edge", "source": "hub", "target": target, "properties": properties})
    };
    json!({"graph": "g", "changes": [edge("a"), edge("b")]}).to_string()
}

/// The version of `g`, and its number of edges.
#[track_caller]
pub(crate) fn version_and_edges(daemon: &TestDaemon) -> (u64, u64) {
    count_edges(daemon, false)
}

/// The same, once the daemon has applied all that the updates topic holds.
#[track_caller]
pub(crate) fn fresh_version_and_edges(daemon: &TestDaemon) -> (u64, u64) {
    count_edges(daemon, true)
}

#[track_caller]
fn count_edges(daemon: &TestDaemon, is_fresh: bool) -> (u64, u64) {
    let request = json!({
        "graph": "g", "pattern": "(a)-->(b)", "output": "count",
        "fresh": is_fresh, "timeout_ms": 80_000,
    });
    let response = daemon.query(&request).accepted();
    assert_eq!(response["status"], "complete", "{response}");
    let [version, count] =
        ["graph_version", "count"].map(|field| response[field].as_u64().unwrap());
    (version, count)
}
