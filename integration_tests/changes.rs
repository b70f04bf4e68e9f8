//! Tests uploading, changing and dropping graphs over HTTP, on one instance.

use std::thread;

use serde_json::json;

use crate::support::daemon::{HttpReply, TestDaemon, try_send};
use crate::support::hub::{add_two_edges, version_and_edges};
use crate::support::{TestFolder, eventually};

const UPDATES: &str = "POST /v1/graphs/g/updates";

#[track_caller]
fn assert_refused(reply: &HttpReply, status: u16, cause: &str) {
    let message = reply.json()["error"]["message"].to_string();
    assert!(
        reply.status == status && message.contains(cause),
        "{}: {message}",
        reply.status
    );
}

fn with_empty_graph() -> TestDaemon {
    let daemon = TestDaemon::start_in(TestFolder::new(), "", &[]);
    daemon.send("PUT /v1/graphs/g?format=empty", "").accepted();
    daemon
}

#[test]
fn a_graph_is_uploaded_changed_replaced_and_dropped() {
    let daemon = TestDaemon::start_in(TestFolder::new(), "", &[]);
    let table = "source,target,type,amount\na,c,PAID,5\nz,a,PAID,7\n";
    let uploaded = daemon.send("PUT /v1/graphs/g", table).accepted();
    assert_eq!(
        (&uploaded["version"], &uploaded["types"]),
        (&json!(1), &json!({"PAID": 2}))
    );

    let batch = json!({"changes": [
        {"op": "put_vertex", "id": "a", "labels": ["Account"], "properties": {"name": "Ada"}},
        {"op": "put_edge", "source": "a", "target": "b", "type": "PAID", "id": "t9", "properties": {"amount": 950}},
        {"op": "delete_edge", "source": "a", "target": "c", "type": "PAID"},
        {"op": "delete_vertex", "id": "z"},
    ]});
    for version in [2, 3] {
        let receipt = daemon.send(UPDATES, &batch.to_string()).accepted();
        assert_eq!(
            receipt,
            json!({"graph": "g", "graph_version": version, "changes": 4})
        );
    }
    let pattern = "(v:Account {name: 'Ada'})-[p]-(w) RETURN w, p.amount";
    let expected = json!([{"w": "b", "p.amount": 950}]);
    assert_eq!(
        daemon.query(&json!({"pattern": pattern})).json()["matches"],
        expected
    );

    let folder = daemon.kill();
    let offline = folder.run(&["query", "-g", "g", pattern, "--format", "json"]);
    let response = offline.json_lines().remove(0);
    assert_eq!(
        (&response["matches"], &response["graph_version"]),
        (&expected, &json!(3))
    );

    let daemon = TestDaemon::start_in(folder, "", &[]);
    let replaced = daemon
        .send("PUT /v1/graphs/g?undirected=true", "1 2\n")
        .accepted();
    assert_eq!(
        (&replaced["version"], &replaced["directed"]),
        (&json!(4), &json!(false))
    );
    daemon.send("DELETE /v1/graphs/g", "").accepted();
    assert_eq!(daemon.get("/v1/graphs/g").status, 404);
    assert!(!daemon.get("/metrics").body.contains(r#"graph="g""#));
    let daemon = TestDaemon::start_in(daemon.kill(), "", &[]);
    assert_eq!(daemon.get("/v1/graphs").json(), json!({"graphs": []}));
}

#[test]
fn what_is_refused_changes_nothing() {
    let daemon = with_empty_graph();
    daemon.send(UPDATES, &add_two_edges(0, 0)).accepted();
    let half_good =
        r#"{"changes":[{"op":"delete_vertex","id":"hub"},{"op":"put_edge","source":"a"}]}"#;
    for (route, body, status, cause) in [
        (UPDATES, half_good, 400, "changes[1]: `target` is missing"),
        (UPDATES, r#"{"graph":"h","changes":[]}"#, 400, "is for"),
        (UPDATES, "", 400, "a batch is a JSON object"),
        (
            "POST /v1/graphs/h/updates",
            r#"{"changes":[]}"#,
            404,
            "no graph",
        ),
        ("DELETE /v1/graphs/h", "", 404, "no graph"),
        ("PUT /v1/graphs/g", "", 400, "format=empty"),
        (
            "PUT /v1/graphs/g?format=graph",
            "t 1 0\nv x\n",
            400,
            "the upload, line 2",
        ),
        (
            "PUT /v1/graphs/g?format=seine",
            "a b\n",
            400,
            "not in Seine's format",
        ),
        ("PUT /v1/graphs/g?format=xls", "a b\n", 400, "expected csv"),
        ("PUT /v1/graphs/g?directed=no", "a b\n", 400, "`directed`"),
        ("PUT /v1/graphs/..%2Fg", "a b\n", 400, "cannot name a graph"),
    ] {
        assert_refused(&daemon.send(route, body), status, cause);
    }
    assert_eq!(version_and_edges(&daemon), (2, 2));
}

#[test]
fn a_daemon_without_a_store_says_that_a_change_will_not_last() {
    let daemon = TestDaemon::start("");
    let batch = r#"{"changes":[{"op":"delete_vertex","id":"0"}]}"#;
    let receipt = daemon
        .send("POST /v1/graphs/groups/updates", batch)
        .accepted();
    assert!(
        receipt["warnings"][0]
            .to_string()
            .contains("only until it stops")
    );
    assert_eq!(daemon.get("/v1/graphs/groups").json()["vertices"], 119);
}

/// The batches are large, so that some of the kills come while the daemon compacts the graph, or
/// replaces its log of changes with a new copy of the graph.
#[test]
fn every_acknowledged_batch_outlives_a_kill() {
    let (mut daemon, mut acknowledged) = (with_empty_graph(), 0);
    for round in 1..=5 {
        let address = daemon.address().to_owned();
        let (first, goal) = (acknowledged, acknowledged as u64 + 9 * round);
        let sender = thread::spawn(move || {
            let is_acknowledged = |&number: &usize| {
                try_send(&address, UPDATES, &add_two_edges(number, 30_000))
                    .is_some_and(|it| it.status == 200)
            };
            (first..).take_while(is_acknowledged).count()
        });
        eventually("batches", || {
            (version_and_edges(&daemon).1 >= 2 * goal).then_some(())
        });
        let folder = daemon.kill();
        acknowledged += sender.join().unwrap();
        daemon = TestDaemon::start_in(folder, "", &[]);
        // The batch that was under way is there whole, or not at all.
        let edges = version_and_edges(&daemon).1 as usize;
        assert!(
            [2 * acknowledged, 2 * acknowledged + 2].contains(&edges),
            "{edges}"
        );
    }
}

#[test]
fn a_full_disk_refuses_changes_and_leaves_the_answers_right() {
    let daemon = TestDaemon::start_with_room(with_empty_graph().kill(), 2 << 20);
    let mut replies = (0..).map(|number| daemon.send(UPDATES, &add_two_edges(number, 20_000)));
    let acknowledged = replies.by_ref().take_while(|it| it.status == 200).count() as u64;
    assert_refused(&replies.next().unwrap(), 500, "the store failed");
    assert!(acknowledged > 0);
    assert_eq!(
        version_and_edges(&daemon),
        (1 + acknowledged, 2 * acknowledged)
    );
    assert_eq!(daemon.metric("seine_store_failed"), Some(1));

    let daemon = TestDaemon::start_in(daemon.kill(), "", &[]);
    let (version, edges) = version_and_edges(&daemon);
    assert!(
        version > acknowledged && edges == 2 * (version - 1),
        "{version} {edges}"
    );
    daemon.send(UPDATES, &add_two_edges(1000, 0)).accepted();
}

#[test]
fn changes_at_a_hub_give_the_same_answers_before_and_after_a_restart() {
    let daemon = TestDaemon::start_in(TestFolder::new(), "", &[]);
    let payments = (0..1000).map(|n| format!("hub,shop,PAID,p{n}\npayer{n},hub,PAID,q{n}\n"));
    let table = format!("source,target,type,id\n{}", String::from_iter(payments));
    daemon.send("PUT /v1/graphs/g", &table).accepted();
    let batch = json!({"changes": [
        {"op": "put_vertex", "id": "hub", "labels": ["Mule"]},
        {"op": "put_edge", "source": "hub", "target": "shop", "type": "PAID", "id": "p700", "properties": {"amount": 5}},
        {"op": "put_edge", "source": "hub", "target": "shop", "type": "PAID", "id": "new", "properties": {"amount": 5}},
        {"op": "delete_edge", "source": "hub", "target": "shop", "type": "PAID", "id": "p900"},
        {"op": "delete_vertex", "id": "payer1"},
    ]});
    daemon.send(UPDATES, &batch.to_string()).accepted();
    let counts = |daemon: &TestDaemon| {
        [
            "(a)-->(m:Mule)",
            "(m:Mule)-[p]->(b)",
            "(m:Mule)-[p {amount: 5}]->(b)",
        ]
        .map(|pattern| {
            let request = json!({"pattern": pattern, "output": "count"});
            daemon.query(&request).accepted()["count"].clone()
        })
    };
    assert_eq!(counts(&daemon), [999, 1000, 2]);
    let daemon = TestDaemon::start_in(daemon.kill(), "", &[]);
    assert_eq!(counts(&daemon), [999, 1000, 2]);
}
