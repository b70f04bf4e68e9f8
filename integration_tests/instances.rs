//! Tests replication: several daemons that keep the same graphs and models by reading Kafka's
//! updates and models topics.

use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::support::broker::{TestBroker, passes_in_its_own_process, produce};
use crate::support::daemon::{TestDaemon, try_send};
use crate::support::hub::{add_two_edges, version_and_edges};
use crate::support::replicas::{
    MODELS, folder_with_graphs, mock_with_updates, publish, ready, start, with_hub,
};
use crate::support::{PAIRS, TestFolder, eventually, words};

#[test]
#[ignore = "needs Apache Kafka"]
fn uploads_batches_and_drops_reach_every_instance() {
    let broker = TestBroker::apache();
    // With records this small, a graph and a long batch are sent as chunked messages.
    let first = ready(start(
        &broker,
        TestFolder::new(),
        "'message.max.bytes' = 20000",
    ));
    first.send("PUT /v1/graphs/g?format=empty", "").accepted();
    first.send("PUT /v1/graphs/gone", "a b\n").accepted();
    let groups = first.folder.read("groups.csv");
    first
        .send("PUT /v1/graphs/groups?undirected=true", &groups)
        .accepted();
    publish(
        &broker,
        [add_two_edges(0, 0), "{".into(), add_two_edges(1, 0)],
    );
    let receipt = first
        .send("POST /v1/graphs/g/updates", &add_two_edges(2, 30_000))
        .accepted();
    assert_eq!(receipt["graph_version"], 4);
    first.await_log("skipped an update: the batch is not valid JSON");

    let second = ready(start(&broker, TestFolder::new(), ""));
    assert_eq!(version_and_edges(&second), (4, 6));
    let pairs = json!({"graph": "groups", "pattern": "(a)--(b)", "output": "count"});
    assert_eq!(second.query(&pairs).json()["count"], PAIRS);
    second.send("DELETE /v1/graphs/gone", "").accepted();
    let unknown = first.send("POST /v1/graphs/gone/updates", r#"{"changes":[]}"#);
    assert_eq!(unknown.status, 404);

    // Nothing is applied twice, and a restored backup goes on from where it was taken.
    (first
        .folder
        .run(&["store", "backup", "b", "--server", &first.url()]))
    .success();
    second
        .send("POST /v1/graphs/g/updates", &add_two_edges(3, 0))
        .accepted();
    let folder = first.kill();
    folder.run(&["store", "restore", "b", "--force"]).success();
    assert_eq!(
        version_and_edges(&ready(start(&broker, folder, ""))),
        (5, 8)
    );
}

#[test]
#[ignore = "needs Apache Kafka"]
fn a_model_that_one_instance_has_is_served_by_all() {
    let (broker, folder) = (TestBroker::apache(), folder_with_graphs());
    let run = |line: &str| folder.run(&words(line)).success();
    folder.write(
        "q.jsonl",
        &run("workload -g groups --size 6 --count 8 --seed 1"),
    );
    run("train order -g groups --queries q.jsonl --epochs 1 --device cpu");
    let plan = json!({"order": "learned"});
    let request =
        json!({"graph": "groups", "pattern": "(a)--(b)", "output": "count", "plan": plan});

    let second = ready(start(&broker, folder_with_graphs(), ""));
    assert_eq!(second.query(&request).json()["error"]["code"], "no_model");
    let first = ready(start(&broker, folder, ""));
    first.await_metric(r#"seine_models_shared_total{direction="sent"}"#, 1);
    second.await_metric(r#"seine_models_shared_total{direction="adopted"}"#, 1);
    let third = ready(start(&broker, folder_with_graphs(), ""));
    let all = [&first, &second, &third];
    for daemon in all {
        let response = daemon.query(&request).json();
        assert_eq!(response["count"], PAIRS);
        assert_eq!(response["stats"]["models"], json!({"order": 1}));
    }

    let await_all = |field: &str, value: Value| {
        let has_it = |it: &&TestDaemon| it.query(&request).json().pointer(field) == Some(&value);
        eventually(field, || all.iter().all(has_it).then_some(()));
    };
    second
        .send("POST /v1/models/groups/order/rollback", r#"{"to":0}"#)
        .accepted();
    await_all("/error/code", json!("no_model"));
    third
        .send("POST /v1/models/groups/order/pin", r#"{"generation":1}"#)
        .accepted();
    await_all("/stats/models/order", json!(1));

    // The topic's models do not pass to another graph of the same name.
    first.send("DELETE /v1/graphs/groups", "").accepted();
    first.send("PUT /v1/graphs/groups", "a b\n").accepted();
    let sent = 1 + seine_models::KINDS.len() as u64;
    first.await_metric(r#"seine_models_shared_total{direction="sent"}"#, sent);
    let late = ready(start(&broker, with_hub(TestFolder::new()), ""));
    assert_eq!(late.query(&request).json()["error"]["code"], "no_model");
}

#[test]
fn a_models_record_in_a_later_format_suspends_its_model_and_a_leftover_chunk_does_not() {
    let broker = mock_with_updates();
    // The second of two chunks, in the given format.
    let chunk = |format: u8| {
        [
            b"\0SEINE",
            &[format][..],
            &[7; 8],
            &[0, 0, 0, 1, 0, 0, 0, 2],
            b"x",
        ]
        .concat()
    };
    let records = [("groups/order/1", chunk(2)), ("groups/scale/1", chunk(1))];
    let records = (records.iter()).map(|(key, value)| {
        BaseRecord::to(MODELS)
            .key(key.as_bytes())
            .payload(&value[..])
    });
    produce(&broker.client(), records);

    let daemon = ready(start(&broker, folder_with_graphs(), ""));
    let report = daemon.get("/v1/models/groups").json();
    let suspended =
        (report["models"].as_array().unwrap().iter()).filter(|it| it["state"] == "suspended");
    assert_eq!(Vec::from_iter(suspended.map(|it| &it["kind"])), ["order"]);
}

#[test]
fn a_change_that_the_brokers_did_not_confirm_is_not_acknowledged() {
    if passes_in_its_own_process() {
        return;
    }
    let broker = mock_with_updates();
    let daemon = ready(start(
        &broker,
        folder_with_graphs(),
        "'message.timeout.ms' = 3000",
    ));
    let route = "POST /v1/graphs/g/updates";
    daemon.send(route, &add_two_edges(0, 0)).accepted();
    broker.faults().broker_down(1).unwrap();
    let reply = daemon.send(route, &add_two_edges(1, 0));
    assert_eq!(
        (reply.status, &reply.json()["error"]["code"]),
        (503, &json!("unconfirmed"))
    );
    assert_eq!(version_and_edges(&daemon), (2, 2));
    broker.faults().broker_up(1).unwrap();
    let retry = || try_send(daemon.address(), route, &add_two_edges(1, 0));
    eventually("the retry", || retry().filter(|reply| reply.status == 200));
    assert_eq!(version_and_edges(&daemon).1, 4);
}
