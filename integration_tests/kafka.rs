//! Tests that every query on Kafka is answered at least once. Each scenario runs on librdkafka's
//! mock cluster, and again on Apache Kafka.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use rdkafka::message::{Header, Headers, OwnedHeaders};
use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::support::broker::{PARTITIONS, QUERIES, TestBroker, distinct_matches, produce};
use crate::support::replicas::publish;
use crate::support::{PAIRS, VERTICES, quick_request, run_with_input, slow_request};

macro_rules! on_both_brokers {
    ($($scenario:ident),* $(,)?) => {
        mod mock {
            $(#[test]
            fn $scenario() {
                super::$scenario(&super::TestBroker::mock());
            })*
        }
        mod apache {
            $(#[test]
            #[ignore = "needs Apache Kafka"]
            fn $scenario() {
                super::$scenario(&super::TestBroker::apache());
            })*
        }
    };
}

on_both_brokers! {
    every_record_is_answered_under_its_id,
    a_large_answer_comes_in_parts,
    every_codec_is_read,
    every_part_of_a_response_has_its_requests_headers,
    json_in_schema_registry_framing_is_read,
    a_crash_loses_no_query,
    sigterm_answers_what_was_read,
    a_drain_that_runs_out_leaves_the_query_in_the_topic,
    a_full_daemon_pauses_the_topic_and_still_serves_http,
    instances_join_and_leave_without_loss,
}

fn every_record_is_answered_under_its_id(broker: &TestBroker) {
    let oversized = format!(r#"{{"id":"long","pattern":"(a){}"}}"#, " ".repeat(2_000));
    let record = |value| BaseRecord::to(QUERIES).partition(0).payload(value);
    produce(
        &broker.client(),
        [
            record(&br#"{"id":"own","pattern":"(a)"}"#[..]).key(&b"overridden"[..]),
            record(br#"{"pattern":"(a)"}"#).key(b"from-key"),
            record(br#"{"pattern":"(a)"}"#).key(b"\xff\xfe"),
            BaseRecord::to(QUERIES).partition(0).key(&b"tombstone"[..]),
            record(b"\xff\x00 not JSON").key(b"binary"),
            record(br#"{"id":"field","pattern":"(a)","limt":1}"#),
            record(br#"{"id":7,"pattern":"(a"}"#),
            record(oversized.as_bytes()),
        ],
    );
    let _daemon = broker.daemon("[query]\nmax_request_bytes = 1000");
    let results = broker.results();
    let outcome = |json: &Value| {
        json.pointer("/error/code")
            .unwrap_or(&json["count"])
            .clone()
    };
    let answers: BTreeMap<_, _> = (0..8)
        .map(|_| results.next())
        .map(|answer| (answer.key, outcome(&answer.json)))
        .collect();
    let expected = json!({
        "own": VERTICES, "from-key": VERTICES, "seine.queries-0-2": VERTICES,
        "tombstone": "bad_request", "binary": "bad_request", "field": "bad_request",
        "7": "bad_pattern", "long": "too_large",
    });
    assert_eq!(json!(answers), expected);
    broker.await_commit(8);
}

fn a_large_answer_comes_in_parts(broker: &TestBroker) {
    let _daemon = broker.daemon("'message.max.bytes' = 50000");
    broker.send(
        0,
        [json!({"id": "all", "pattern": "(a)--(b)", "limit": 1_000_000})],
    );
    let parts = broker.results().parts();
    assert!(
        parts.len() > 1
            && parts
                .iter()
                .all(|part| part.key == "all" && part.bytes <= 50_000)
    );
    let last = &parts.last().unwrap().json;
    assert_eq!(
        (&last["status"], &last["count"]),
        (&json!("complete"), &json!(PAIRS))
    );
    assert_eq!(distinct_matches(&parts), PAIRS);
}

fn every_part_of_a_response_has_its_requests_headers(broker: &TestBroker) {
    let _daemon = broker.daemon("'message.max.bytes' = 50000");
    let (results, long) = (broker.results(), [b'x'; 60_000]);
    let ask = |json: &str, headers: &[(&str, Option<&[u8]>)]| {
        let add = |all: OwnedHeaders, &(key, value)| all.insert(Header { key, value });
        let record = BaseRecord::to(QUERIES)
            .partition(0)
            .payload(json.as_bytes());
        produce(
            &broker.client(),
            [record.headers(headers.iter().fold(OwnedHeaders::new(), add))],
        );
        results.parts()
    };
    let listing = r#"{"pattern":"(a)--(b)","limit":1000000}"#;
    for (json, bytes, matches) in [(listing, 10, PAIRS), (listing, 20_000, PAIRS), ("{", 10, 0)] {
        let sent = [
            ("trace", Some(&long[..bytes])),
            ("trace", Some(b"\xff")),
            ("none", None),
        ];
        let parts = ask(json, &sent);
        for part in &parts {
            let received = part
                .headers
                .as_ref()
                .unwrap()
                .iter()
                .map(|it| (it.key, it.value));
            assert_eq!(Vec::from_iter(received), sent);
        }
        assert!(matches == 0 || distinct_matches(&parts) == matches);
    }
    // Headers that no record can hold must not block the partition.
    let parts = ask(r#"{"pattern":"(a)"}"#, &[("trace", Some(&long))]);
    assert_eq!(parts[0].json["error"]["code"], "too_large");
    broker.await_commit(4);
}

fn json_in_schema_registry_framing_is_read(broker: &TestBroker) {
    let framed = |payload: &str| format!("\0\0\0\0\x2a{payload}");
    let change = framed(r#"{"changes":[{"op":"put_vertex","id":"new"}]}"#);
    let request = framed(r#"{"pattern":"(a)","output":"count","fresh":true,"timeout_ms":90000}"#);
    publish(broker, [change]);
    let (_daemon, results) = (broker.daemon(""), broker.results());
    let ask = |value: String| {
        produce(
            &broker.client(),
            [BaseRecord::to(QUERIES).payload(value.as_bytes())],
        );
        results.next().json
    };
    assert_eq!(ask(request)["count"], VERTICES + 1);
    assert!(ask(framed("\x06abc")).to_string().contains("Avro"));
}

fn every_codec_is_read(broker: &TestBroker) {
    let codecs = ["gzip", "lz4", "snappy", "zstd"];
    for codec in codecs {
        // The padding makes the record compressible. librdkafka would otherwise send it
        // uncompressed.
        let json = format!("{}{}", quick_request(codec), " ".repeat(2_000));
        let record = BaseRecord::to(QUERIES)
            .partition(0)
            .payload(json.as_bytes());
        produce(broker.client().set("compression.type", codec), [record]);
    }
    // librdkafka refuses to start if a feature named here is not built in.
    let _daemon = broker
        .daemon("'builtin.features' = 'ssl,sasl_plain,sasl_scram'\n'compression.type' = 'zstd'");
    assert_eq!(broker.results().keys(4), codecs);
}

fn a_crash_loses_no_query(broker: &TestBroker) {
    broker.send(
        0,
        [
            quick_request("before"),
            slow_request("slow", 600_000),
            quick_request("after"),
        ],
    );
    let (daemon, results) = (broker.daemon(""), broker.results());
    assert_eq!(results.keys(2), ["after", "before"]);
    broker.await_commit(1);
    drop(daemon);

    let _daemon = broker.daemon("[query]\nmax_timeout_ms = 1000");
    assert_eq!(results.keys(2), ["after", "slow"]);
    broker.await_commit(3);
}

fn sigterm_answers_what_was_read(broker: &TestBroker) {
    let mut daemon = broker.daemon("");
    broker.send(0, [slow_request("slow", 2_000)]);
    daemon.await_metric("seine_kafka_records_consumed_total", 1);
    daemon.process.terminate();
    daemon.await_log("draining");
    broker.send(0, [quick_request("late")]);
    assert_eq!(daemon.process.exit_status(), Some(0));
    assert_eq!(broker.committed(), 1);
    let results = broker.results();
    assert_eq!(results.next().json["status"], "timeout");

    let _daemon = broker.daemon("");
    assert_eq!(results.next().key, "late");
}

fn a_drain_that_runs_out_leaves_the_query_in_the_topic(broker: &TestBroker) {
    let mut daemon = broker.daemon("[shutdown]\ndrain_ms = 200");
    broker.send(0, [quick_request("quick"), slow_request("slow", 600_000)]);
    daemon.await_metric("seine_kafka_records_consumed_total", 2);
    daemon.await_metric("seine_kafka_records_delivered_total", 1);
    daemon.stop();
    assert_eq!(broker.committed(), 1);
}

fn a_full_daemon_pauses_the_topic_and_still_serves_http(broker: &TestBroker) {
    let slow = (0..3).map(|number| slow_request(&format!("slow-{number}"), 4_000));
    broker.send(
        0,
        slow.chain((0..40).map(|number| quick_request(&format!("quick-{number}")))),
    );
    let daemon = broker.daemon("[query]\nmax_in_flight = 4\nworkers = 1");
    daemon.await_metric("seine_kafka_paused", 1);
    assert_eq!(daemon.query(&quick_request("http")).status, 200);
    assert_eq!(BTreeSet::from_iter(broker.results().keys(43)).len(), 43);
    broker.await_commit(43);
    assert_eq!(
        daemon.metric("seine_kafka_records_consumed_total"),
        Some(43)
    );
}

fn instances_join_and_leave_without_loss(broker: &TestBroker) {
    let mut unanswered = BTreeSet::new();
    let mut send_round = |round: &str| {
        for partition in 0..PARTITIONS {
            let ids = ["slow", "quick"].map(|kind| format!("{round}-{partition}-{kind}"));
            broker.send(
                partition,
                [slow_request(&ids[0], 2_000), quick_request(&ids[1])],
            );
            unanswered.extend(ids);
        }
    };
    let mut first = broker.daemon("[query]\nworkers = 1");
    first.await_metric("seine_kafka_partitions", 2);
    send_round("alone");
    let second = broker.daemon("[query]\nworkers = 1");
    second.await_metric("seine_kafka_partitions", 1);
    first.await_metric("seine_kafka_partitions", 1);
    send_round("shared");
    first.stop();
    send_round("left");
    let results = broker.results();
    while !unanswered.is_empty() {
        let answer = results.next();
        assert_ne!(answer.json["status"], "error");
        unanswered.remove(&answer.key);
    }
    broker.await_commit(6);
}

/// The `rdkafka` crate panics if it reads such a header, and cannot write one, so `kcat` sends it.
#[test]
#[ignore = "needs Apache Kafka and kcat"]
fn a_header_name_that_is_not_utf8_is_harmless() {
    let broker = TestBroker::apache();
    let _daemon = broker.daemon("");
    let mut kcat = Command::new("kcat");
    kcat.args(["-P", "-b", &broker.address, "-t", QUERIES, "-H"])
        .arg(OsStr::from_bytes(b"\xff\xfe=x"));
    run_with_input(&mut kcat, format!("{}\n", quick_request("q")).as_bytes()).success();
    let answer = broker.results().next();
    assert_eq!(answer.json["count"], VERTICES);
    assert_eq!(answer.headers.unwrap().count(), 1);
}
