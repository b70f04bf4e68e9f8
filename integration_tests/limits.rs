//! Tests the limits on requests, memory and answers. Past each, the error must name it and the
//! process must go on, within 2 GiB of memory.

use serde_json::{Value, json};

use crate::support::{TestFolder, run_with_input, words};

const PATH_VERTICES: usize = 100_000;

fn path_pattern(vertices: usize) -> String {
    Vec::from_iter((0..vertices).map(|at| format!("(v{at})"))).join("--")
}

/// Sends each request to one process, and then one that must be answered.
#[track_caller]
fn assert_refused(settings: &str, requests: &[(Value, &str)]) {
    let folder = TestFolder::new();
    let edges = (1..PATH_VERTICES).map(|id| format!("vertex{} vertex{id}\n", id - 1));
    folder.write("path.edges", &String::from_iter(edges));
    folder.write("seine.toml", settings);
    let mut lines = String::from_iter(requests.iter().map(|it| format!("{}\n", it.0)));
    lines += r#"{"pattern": "(a)", "output": "count"}"#;

    let arguments = words("run -g path.edges --workers 2 --config seine.toml");
    let mut command = folder.seine_within("ulimit -d 2097152", &arguments);
    let mut responses = run_with_input(&mut command, lines.as_bytes()).json_lines();
    assert_eq!(responses.pop().unwrap()["count"], PATH_VERTICES);
    assert_eq!(responses.len(), requests.len());
    for (response, (_, limit)) in responses.iter().zip(requests) {
        let error = &response["error"];
        assert_eq!(
            error["code"], "too_large",
            "{limit}: {}",
            response["status"]
        );
        assert!(error["message"].to_string().contains(limit), "{error}");
    }
}

#[test]
fn a_request_or_pattern_past_its_size_is_refused() {
    let nested = format!(
        "(a) WHERE {}a.x = 1{}",
        "(".repeat(99_999),
        ")".repeat(99_999)
    );
    let tests = format!("(a) WHERE a.x = 1{}", " OR a.x < 1".repeat(5000));
    let term = format!("(a ~'{}')", "x".repeat(1025));
    let cases = [
        (" ".repeat(5 << 20), "query.max_request_bytes"),
        (path_pattern(100_000), "256"),
        (nested, "64"),
        (tests, "4096"),
        (term, "1024"),
    ];
    assert_refused(
        "",
        &cases.map(|(it, limit)| (json!({"pattern": it}), limit)),
    );
}

#[test]
fn a_query_past_its_memory_is_refused_in_any_stage() {
    let apart = Vec::from_iter((0..40).map(|at| format!("(v{at})"))).join(", ");
    let requests = [
        json!({"pattern": path_pattern(200), "plan": {"filter": "ldf"}}),
        json!({"pattern": path_pattern(200), "semantics": "simulation"}),
        json!({"pattern": apart}),
        json!({"pattern": "(a ~'vertex')--(b ~'vertex1')", "top_k": 100_000}),
    ];
    let settings = "[query]\nmax_memory_bytes = 1000000";
    assert_refused(settings, &requests.map(|it| (it, "query.max_memory_bytes")));
}

#[test]
fn an_answer_past_its_size_is_refused() {
    let request = json!({"pattern": "(a), (b)", "limit": u64::MAX, "timeout_ms": 600_000});
    let settings = "[query]\nmax_result_bytes = 10000000";
    assert_refused(settings, &[(request, "query.max_result_bytes")]);
}
