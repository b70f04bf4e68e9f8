//! Tests the daemon under the broker faults that librdkafka's mock cluster can inject.

use rdkafka::types::RDKafkaApiKey::{InitProducerId, Produce};
use rdkafka::types::RDKafkaRespErr::{
    RD_KAFKA_RESP_ERR_CLUSTER_AUTHORIZATION_FAILED, RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE,
    RD_KAFKA_RESP_ERR_NO_ERROR, RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED,
    RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART,
};
use serde_json::json;

use crate::support::broker::{QUERIES, TestBroker, distinct_matches, passes_in_its_own_process};
use crate::support::replicas::MODELS;
use crate::support::{GROUPS, PAIRS, TestFolder, VERTICES, eventually, quick_request};

/// A mock on which the daemon writes only answers, so that they meet every injected error.
fn mock_without_models() -> TestBroker {
    let broker = TestBroker::mock();
    (broker
        .faults()
        .topic_error(MODELS, RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED))
    .unwrap();
    broker
}

#[test]
fn the_log_and_readiness_tell_unreachable_missing_and_idle_apart() {
    if passes_in_its_own_process() {
        return;
    }
    let broker = TestBroker::mock();
    broker.faults().broker_down(1).unwrap();
    broker
        .faults()
        .topic_error(QUERIES, RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART)
        .unwrap();
    let daemon = broker.daemon("");
    daemon.await_log("Kafka is unreachable");
    assert_eq!(
        (daemon.get("/healthz").status, daemon.get("/readyz").status),
        (200, 503)
    );
    assert_eq!(daemon.query(&quick_request("http")).status, 200);
    assert!(!daemon.log().contains("is missing"));
    let refusals = daemon.log().matches("Connection refused").count();
    assert!(
        (1..10).contains(&refusals),
        "an outage must not flood the log"
    );

    broker.faults().broker_up(1).unwrap();
    daemon.await_log("the Kafka topic seine.queries is missing");
    assert_eq!(daemon.get("/readyz").status, 503);
    assert!(!daemon.log().contains("idle"));

    broker
        .faults()
        .topic_error(QUERIES, RD_KAFKA_RESP_ERR_NO_ERROR)
        .unwrap();
    daemon.await_log("idle: no new queries");
    assert_eq!(daemon.get("/readyz").status, 200);
    broker.send(0, [quick_request("q")]);
    assert_eq!(broker.results().next().json["count"], VERTICES);
}

#[test]
fn an_undelivered_answer_holds_its_offset_until_a_retry_succeeds() {
    let broker = TestBroker::mock();
    broker.send(0, [quick_request("q")]);
    broker.faults().request_errors(
        Produce,
        &[RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED; 1_000],
    );
    let daemon = broker.daemon("'auto.commit.interval.ms' = 100");
    eventually("retries", || {
        daemon
            .metric("seine_kafka_delivery_failures_total")
            .filter(|&failures| failures >= 3)
    });
    assert_eq!(broker.committed(), 0);
    broker.faults().clear_request_errors(Produce);
    assert_eq!(broker.results().next().json["count"], VERTICES);
    broker.await_commit(1);
}

#[test]
fn queries_stay_in_the_topic_while_undelivered_answers_fill_the_memory() {
    let broker = mock_without_models();
    let listing = || json!({"pattern": "(a)--(b)", "limit": 1_000_000});
    broker.send(0, [listing()]);
    let refusals = [RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED; 1_000];
    broker.faults().request_errors(Produce, &refusals);
    let daemon = broker.daemon("[query]\nresult_memory_bytes = 100000");
    daemon.await_metric("seine_kafka_paused", 1);
    broker.faults().clear_request_errors(Produce);
    broker.send(0, [listing()]);
    let results = broker.results();
    assert_eq!(
        [results.next(), results.next()].map(|it| it.json["count"].clone()),
        [PAIRS; 2]
    );
}

#[test]
fn an_answer_that_the_topic_finds_too_large_is_cut_smaller() {
    let broker = mock_without_models();
    broker.send(0, [json!({"pattern": "(a)--(b)", "limit": 1_000_000})]);
    broker
        .faults()
        .request_errors(Produce, &[RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE; 2]);
    let _daemon = broker.daemon("");
    let parts = broker.results().parts();
    assert!(parts.len() >= 4);
    assert_eq!(distinct_matches(&parts), PAIRS);
}

#[test]
fn a_fatal_producer_error_ends_the_process_and_commits_nothing() {
    let broker = mock_without_models();
    broker.send(0, [quick_request("q")]);
    broker.faults().request_errors(
        InitProducerId,
        &[RD_KAFKA_RESP_ERR_CLUSTER_AUTHORIZATION_FAILED],
    );
    assert_eq!(broker.daemon("").process.exit_status(), Some(1));
    assert_eq!(broker.committed(), 0);
}

#[test]
fn sigterm_ends_the_process_while_the_broker_is_down() {
    if passes_in_its_own_process() {
        return;
    }
    let broker = TestBroker::mock();
    let mut daemon = broker.daemon("[shutdown]\ndrain_ms = 600000");
    broker.send(0, [quick_request("q")]);
    daemon.await_metric("seine_kafka_records_delivered_total", 1);
    broker.faults().broker_down(1).unwrap();
    daemon.stop();
}

#[test]
fn an_unknown_client_property_is_named_without_its_value() {
    let (broker, folder) = (TestBroker::mock(), TestFolder::new());
    folder.write("seine.toml", &broker.toml("'sasl.pasword' = 'hunter2'"));
    let outcome = folder.run(
        &[
            &["serve", "--config", "seine.toml", "--listen", "127.0.0.1:0"],
            &GROUPS[..],
        ]
        .concat(),
    );
    outcome.assert_refused(2, "sasl.pasword");
    assert!(!outcome.stderr.contains("hunter2"));
}
