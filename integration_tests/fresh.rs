//! Tests that a request with `fresh` sees every update that Kafka had acknowledged, or times out.

use rdkafka::producer::BaseRecord;
use serde_json::json;

use crate::support::broker::{TestBroker, passes_in_its_own_process, produce_then};
use crate::support::daemon::TestDaemon;
use crate::support::hub::{add_two_edges, fresh_version_and_edges};
use crate::support::replicas::{UPDATES, folder_with_graphs, mock_with_updates, ready, start};
use crate::support::{VERTICES, words};

fn every_acknowledged_batch_is_seen(broker: &TestBroker) {
    let daemon = ready(start(broker, folder_with_graphs(), ""));
    let results = broker.results();
    for round in 0..10 {
        let batches =
            Vec::from_iter((round * 500..(round + 1) * 500).map(|it| add_two_edges(it, 0)));
        let records = (batches.iter()).map(|json| {
            BaseRecord::to(UPDATES)
                .key(&b"g"[..])
                .payload(json.as_bytes())
        });
        let edges = produce_then(&broker.client(), records, || match round % 2 {
            0 => fresh_version_and_edges(&daemon).1.into(),
            _ => {
                let request = json!({
                    "graph": "g", "pattern": "(a)-->(b)", "output": "count",
                    "fresh": true, "timeout_ms": 90_000,
                });
                broker.send(0, [request]);
                results.next().json["count"].clone()
            }
        });
        assert_eq!(edges, json!(1000 * (round + 1)));
    }
}

#[test]
fn every_acknowledged_batch_is_seen_on_the_mock() {
    every_acknowledged_batch_is_seen(&mock_with_updates());
}

#[test]
#[ignore = "needs Apache Kafka"]
fn every_acknowledged_batch_is_seen_on_apache_kafka() {
    let broker = TestBroker::apache();
    broker.topics().create(UPDATES, 3, 1, &[]);
    every_acknowledged_batch_is_seen(&broker);
}

#[test]
fn it_times_out_while_the_topic_is_out_of_reach_and_holds_up_no_other_query() {
    if passes_in_its_own_process() {
        return;
    }
    let broker = mock_with_updates();
    let daemon = ready(start(&broker, folder_with_graphs(), "[query]\nworkers = 1"));
    broker.faults().broker_down(1).unwrap();
    let request = |graph, timeout_ms| json!({"graph": graph, "pattern": "(a)", "fresh": true, "timeout_ms": timeout_ms});
    let patient = daemon.begin("POST /v1/query", "", &request("g", 600_000).to_string());
    daemon.await_metric("seine_queries_in_flight", 1);

    let response = daemon.query(&request("g", 100)).accepted();
    assert_eq!(
        (&response["status"], &response["matches"]),
        (&json!("timeout"), &json!([]))
    );
    assert!(
        response["warnings"][0]
            .as_str()
            .unwrap()
            .contains("updates topic")
    );
    assert_eq!(
        daemon.query(&request("not-yet", 100)).json()["status"],
        "timeout"
    );
    assert_eq!(
        daemon
            .query(&json!({"graph": "g", "pattern": "(a)"}))
            .json()["count"],
        1
    );
    drop(patient);
    daemon.await_metric("seine_queries_in_flight", 0);

    broker.faults().broker_up(1).unwrap();
    assert_eq!(fresh_version_and_edges(&daemon), (1, 0));
}

#[test]
fn without_kafka_every_query_is_fresh() {
    let daemon = TestDaemon::start("");
    let line = format!(
        "query (a) --count --fresh --format json --server {}",
        daemon.url()
    );
    assert_eq!(
        daemon.folder.run(&words(&line)).json_lines()[0]["count"],
        VERTICES
    );
}
