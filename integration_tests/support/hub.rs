//! The graph `g`, which grows by two edges at its hub with each batch.

use serde_json::json;

use super::daemon::Daemon;

/// Adds two edges at the hub, and repeating it adds none.
pub(crate) fn two_spokes(number: usize, padding: usize) -> String {
    let spoke = |side| {
        let (target, properties) = (format!("{side}{number}"), json!({"p": "x".repeat(padding)}));
        json!({"op": "put_edge", "source": "hub", "target": target, "properties": properties})
    };
    json!({"graph": "g", "changes": [spoke("a"), spoke("b")]}).to_string()
}

/// The version of `g`, and its edges.
#[track_caller]
pub(crate) fn spokes(daemon: &Daemon) -> (u64, u64) {
    let request = json!({"graph": "g", "pattern": "(a)-->(b)", "output": "count"});
    let response = daemon.query(&request).accepted();
    let [version, count] =
        ["graph_version", "count"].map(|field| response[field].as_u64().unwrap());
    (version, count)
}
