//! Tests `seine serve` over HTTP: responses, errors, the token, overload and shutdown.

use serde_json::json;

use crate::support::daemon::{TestDaemon, read_reply};
use crate::support::{PAIRS, TestFolder, VERTICES, quick_request, slow_request};

#[test]
fn a_response_has_the_fields_of_the_manual() {
    let daemon = TestDaemon::start("");
    let request = json!({"id": "q1", "pattern": "(a) WHERE id(a) = $id", "params": {"id": "7"}});
    let reply = daemon.query(&request);
    assert!(reply.status == 200 && reply.head.contains("content-type: application/json"));
    let mut response = reply.json();
    let stats = response.as_object_mut().unwrap().remove("stats").unwrap();
    let expected = json!({"id": "q1", "graph": "groups", "graph_version": 1, "status": "complete", "count": 1, "matches": [{"a": "7"}]});
    assert_eq!(response, expected);
    for field in [
        "total_us",
        "filter_us",
        "order_us",
        "search_us",
        "steps",
        "oracle_calls",
    ] {
        assert!(stats[field].is_u64(), "{field}");
    }
    assert_eq!(stats["order"], "adaptive");

    let all = daemon
        .query(&json!({"pattern": "(a)--(b)", "limit": 1_000_000}))
        .json();
    assert_eq!(all["matches"].as_array().unwrap().len() as u64, PAIRS);
}

#[test]
fn each_error_has_its_status() {
    let daemon = TestDaemon::start("[query]\nmax_request_bytes = 200");
    for (request, status, code) in [
        (json!("text"), 400, "bad_request"),
        (json!({"pattern": "(a)", "limt": 1}), 400, "bad_request"),
        (json!({"pattern": "(a"}), 400, "bad_pattern"),
        (
            json!({"pattern": "(a)", "graph": "other"}),
            404,
            "unknown_graph",
        ),
        (
            json!({"pattern": "(a)", "plan": {"order": "learned"}}),
            409,
            "no_model",
        ),
        (json!({"pattern": " ".repeat(300)}), 413, "too_large"),
    ] {
        let reply = daemon.query(&request);
        assert_eq!(
            (reply.status, &reply.json()["error"]["code"]),
            (status, &json!(code))
        );
    }
    for (path, status) in [("/v1/query", 405), ("/nowhere", 404)] {
        let reply = daemon.get(path);
        assert_eq!(reply.status, status);
        assert_eq!(reply.json()["error"]["code"], "bad_request");
    }
    assert_eq!(
        daemon.metric(r#"seine_errors_total{code="bad_request"}"#),
        Some(2)
    );
}

#[test]
fn a_full_daemon_says_overloaded_until_a_client_hangs_up() {
    let daemon = TestDaemon::start("[query]\nmax_in_flight = 1\nworkers = 1");
    let slow = daemon.begin(
        "POST /v1/query",
        "",
        &slow_request("slow", 600_000).to_string(),
    );
    daemon.await_metric("seine_queries_in_flight", 1);
    let refusal = daemon.query(&quick_request("mine"));
    assert!(refusal.status == 503 && refusal.head.contains("retry-after: 1"));
    assert_eq!(
        (&refusal.json()["id"], &refusal.json()["error"]["code"]),
        (&json!("mine"), &json!("overloaded"))
    );
    drop(slow);
    daemon.await_metric("seine_queries_in_flight", 0);
    assert_eq!(
        daemon.query(&quick_request("mine")).json()["count"],
        VERTICES
    );
}

#[test]
fn a_token_guards_all_but_the_probes() {
    let daemon = TestDaemon::start("[http]\ntoken = 'sesame'");
    let status = |route, header: &str| {
        read_reply(daemon.begin(route, header, &quick_request("q").to_string())).status
    };
    for route in ["POST /v1/query", "GET /v1/graphs", "GET /metrics"] {
        for wrong in [
            "",
            "Authorization: Bearer sesam\r\n",
            "Authorization: sesame\r\n",
        ] {
            assert_eq!(status(route, wrong), 401, "{route} {wrong}");
        }
        assert_eq!(
            status(route, "Authorization: Bearer sesame\r\n"),
            200,
            "{route}"
        );
    }
    assert_eq!(
        (daemon.get("/healthz").status, daemon.get("/readyz").status),
        (200, 200)
    );
}

#[test]
fn sigterm_lets_a_running_query_finish() {
    let mut daemon = TestDaemon::start("");
    let slow = daemon.begin(
        "POST /v1/query",
        "",
        &slow_request("slow", 2_000).to_string(),
    );
    daemon.await_metric("seine_queries_in_flight", 1);
    daemon.stop();
    assert_eq!(read_reply(slow).json()["status"], "timeout");
}

#[test]
fn stored_graphs_are_served_by_name_and_their_store_is_held() {
    let folder = TestFolder::new();
    folder.write("pair.csv", "source,target\nx,y\n");
    folder
        .run(&["graph", "import", "many", "groups.csv"])
        .success();
    folder
        .run(&["graph", "import", "pair", "pair.csv"])
        .success();
    let daemon = TestDaemon::start_in(folder, "", &[]);
    let pair = json!({"name": "pair", "version": 1, "directed": true, "vertices": 2, "edges": 1});
    let listed = &daemon.get("/v1/graphs").json()["graphs"][1];
    for (field, value) in pair.as_object().unwrap() {
        assert_eq!(&listed[field], value);
    }
    assert_eq!(
        daemon
            .query(&json!({"graph": "pair", "pattern": "(a)"}))
            .json()["count"],
        2
    );
    assert!(
        daemon
            .query(&json!({"pattern": "(a)"}))
            .body
            .contains("many, pair")
    );
    daemon
        .folder
        .run(&["graph", "list"])
        .assert_refused(1, &daemon.process.0.id().to_string());
}
