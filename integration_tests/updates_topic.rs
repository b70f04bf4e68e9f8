//! Tests what an instance does when the updates topic has lost records, was replaced, or holds a
//! record that it cannot apply. It must never serve a graph that differs from its peers'.

use std::fs::File;
use std::thread;
use std::time::Duration;

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::types::RDKafkaApiKey::Fetch;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_INVALID_MSG;
use serde_json::json;

use crate::support::broker::{QUERIES, RESULTS, TestBroker, produce};
use crate::support::daemon::TestDaemon;
use crate::support::hub::{add_two_edges, fresh_version_and_edges, version_and_edges};
use crate::support::replicas::{
    MODELS, UPDATES, await_ready, await_unready, folder_with_graphs, mock_with_updates, publish,
    publish_batches, ready, run_to_its_end, start, start_with,
};
use crate::support::{TestFolder, WAIT_LIMIT, eventually};

/// A store that has applied the batches from 0 up to `end`, from a cluster that is gone.
fn folder_after(end: usize) -> TestFolder {
    let broker = mock_with_updates();
    publish_batches(&broker, 0..end);
    ready(start(&broker, folder_with_graphs(), "")).kill()
}

/// Checks that the daemon refuses queries and changes for this reason, and gives its version of `g`.
#[track_caller]
fn halted_at(daemon: &TestDaemon, reason: &str) -> u64 {
    await_unready(daemon, reason);
    let query = json!({"graph": "g", "pattern": "(a)"});
    for reply in [
        daemon.query(&query),
        daemon.send("POST /v1/graphs/g/updates", &add_two_edges(99, 0)),
    ] {
        let error = &reply.json()["error"];
        assert_eq!((reply.status, &error["code"]), (503, &json!("unavailable")));
        assert!(
            error["message"].as_str().unwrap().contains(reason),
            "{error}"
        );
    }
    daemon.await_metric("seine_kafka_partitions", 0);
    daemon.get("/v1/graphs/g").json()["version"]
        .as_u64()
        .unwrap()
}

#[test]
fn every_instance_that_has_missed_updates_stops_unless_told_to_go_on() {
    let broker = mock_with_updates();
    let before_the_first_record = ready(start(&broker, folder_with_graphs(), "")).kill();
    publish_batches(&broker, [0]);
    let after_it = ready(start(&broker, folder_with_graphs(), "")).kill();
    // The mock keeps only the last 5 MiB of a partition.
    publish(
        &broker,
        (1..12).map(|number| add_two_edges(number, 300_000)),
    );

    for (folder, first_missed) in [
        (&before_the_first_record, 0),
        (&TestFolder::new(), 0),
        (&after_it, 1),
    ] {
        let cause = format!("no longer holds records {first_missed} to");
        run_to_its_end(&broker, folder).assert_refused(1, &cause);
    }
    let daemon = ready(start_with(&broker, after_it, "skip_lost_updates = true"));
    let (version, edges) = version_and_edges(&daemon);
    assert!((4..24).contains(&edges), "{edges}");
    daemon.await_log("going on without");
    assert_eq!(
        version_and_edges(&ready(start(&broker, daemon.kill(), ""))),
        (version, edges)
    );
}

#[test]
fn a_log_that_ends_too_soon_is_not_replayed_and_is_followed_again_if_it_comes_back() {
    let (folder, broker) = (folder_after(5), mock_with_updates());
    publish_batches(&broker, 0..3);
    let daemon = start_with(&broker, folder, "skip_lost_updates = true");
    assert_eq!(halted_at(&daemon, "ends before"), 6);
    publish_batches(&broker, 3..6);
    await_ready(&daemon);
    assert_eq!(fresh_version_and_edges(&daemon), (7, 12));
}

#[test]
fn a_log_that_was_truncated_and_has_grown_again_is_noticed() {
    let (folder, broker) = (folder_after(5), mock_with_updates());
    publish_batches(&broker, (0..3).chain(10..20));
    assert_eq!(
        halted_at(&start(&broker, folder, ""), "has other records"),
        6
    );
}

#[test]
fn a_topic_that_was_made_anew_is_read_from_its_start_however_long_it_is() {
    for batches in [0, 1, 5] {
        let (folder, broker) = (folder_after(3), mock_with_updates());
        publish_batches(&broker, 10..10 + batches);
        let daemon = ready(start(&broker, folder, ""));
        (daemon.send("POST /v1/graphs/g/updates", &add_two_edges(20, 0))).accepted();
        let applied = 4 + batches as u64;
        let daemon = ready(start(&broker, daemon.kill(), ""));
        assert_eq!(version_and_edges(&daemon), (1 + applied, 2 * applied));
    }
}

#[test]
fn a_record_of_a_later_format_halts_an_instance_until_it_is_skipped() {
    let broker = mock_with_updates();
    let daemon = ready(start(&broker, folder_with_graphs(), ""));
    daemon.await_metric("seine_kafka_partitions", 2);
    publish(
        &broker,
        [&add_two_edges(0, 0), "\0SEINE\x02", &add_two_edges(1, 0)],
    );
    let reason = "a later release wrote the record seine.updates-0-1";
    assert_eq!(halted_at(&daemon, reason), 2);
    let daemon = start(&broker, daemon.kill(), "");
    assert_eq!(halted_at(&daemon, reason), 2);
    daemon.await_log("the first update to apply is in the record seine.updates-0-1");

    broker.send(
        0,
        ["deadly", "next"].map(|id| json!({"id": id, "graph": "g", "pattern": "(a)"})),
    );
    let skip = "skip_records = ['seine.updates-0-1', 'seine.queries-0-0']";
    let daemon = ready(start_with(&broker, daemon.kill(), skip));
    assert_eq!(version_and_edges(&daemon), (3, 4));
    let results = broker.results();
    let mut answers = [results.next(), results.next()];
    answers.sort_by(|a, b| a.key.cmp(&b.key));
    assert_eq!(
        (&*answers[0].key, &answers[0].json["count"]),
        ("next", &json!(5))
    );
    assert_eq!(answers[1].key, "seine.queries-0-0");
    assert!(answers[1].json.to_string().contains("kafka.skip_records"));
}

#[test]
fn an_instance_whose_fetches_keep_failing_is_halted_until_they_succeed() {
    let broker = mock_with_updates();
    publish_batches(&broker, [0]);
    broker
        .faults()
        .request_errors(Fetch, &[RD_KAFKA_RESP_ERR_INVALID_MSG; 10_000]);
    let daemon = start(&broker, folder_with_graphs(), "");
    assert_eq!(halted_at(&daemon, "keeps failing"), 1);
    broker.faults().clear_request_errors(Fetch);
    assert_eq!(version_and_edges(&ready(daemon)), (2, 2));
}

#[test]
fn another_producers_timestamps_do_not_break_a_chunked_message() {
    const DAY_MS: i64 = 86_400_000;

    let message = format!("{{\"holds\":\"batch\"}}\n{}", add_two_edges(0, 0));
    let chunk = |index: u8, content: &str| {
        format!(
            "\0SEINE\x0112345678\0\0\0{}\0\0\0\x02{content}",
            index as char
        )
    };
    let values = [
        (chunk(0, &message[..30]), 1),
        (add_two_edges(1, 0), 9 * DAY_MS),
        (chunk(1, &message[30..]), 2),
    ];
    let records = (values.iter()).map(|(value, time)| {
        BaseRecord::to(UPDATES)
            .payload(value.as_bytes())
            .timestamp(*time)
    });
    let broker = mock_with_updates();
    produce(&broker.client(), records);
    assert_eq!(
        version_and_edges(&ready(start(&broker, folder_with_graphs(), ""))),
        (3, 4)
    );
}

#[test]
#[ignore = "needs Apache Kafka"]
fn transactions_leave_no_lag_and_their_markers_no_gap() {
    let retention = "log.retention.check.interval.ms=200\nlog.initial.task.delay.ms=0";
    let broker = TestBroker::apache_with(1, |_| retention.into());
    let topics = broker.topics();
    topics.create(UPDATES, 1, 1, &[]);
    let daemon = ready(start(&broker, folder_with_graphs(), ""));
    let producer: BaseProducer = broker
        .client()
        .set("transactional.id", "test")
        .create()
        .unwrap();
    producer.init_transactions(WAIT_LIMIT).unwrap();
    let begin = |number: usize| {
        producer.begin_transaction().unwrap();
        let query = json!({"id": number, "graph": "g", "pattern": "(a)"}).to_string();
        for (topic, json) in [(UPDATES, add_two_edges(number, 0)), (QUERIES, query)] {
            (producer.send(BaseRecord::<(), _>::to(topic).partition(0).payload(&json))).unwrap();
        }
        producer.flush(WAIT_LIMIT).unwrap();
    };
    begin(0);
    producer.commit_transaction(WAIT_LIMIT).unwrap();
    assert_eq!(fresh_version_and_edges(&daemon), (2, 2));

    // A record behind an open transaction is acknowledged, but cannot be read yet.
    begin(1);
    publish_batches(&broker, [2]);
    let impatient = json!({"graph": "g", "pattern": "(a)", "fresh": true, "timeout_ms": 300});
    assert!(daemon.query(&impatient).body.contains("had not caught up"));
    producer.abort_transaction(WAIT_LIMIT).unwrap();
    eventually("the marker", || {
        (topics.watermarks(UPDATES).end == 5).then_some(())
    });
    assert_eq!(fresh_version_and_edges(&daemon), (3, 4));
    broker.await_commit(4);
    assert_eq!(topics.watermarks(RESULTS).end, 1);
    daemon.await_metric("seine_updates_lag", 0);
    daemon.await_metric("seine_kafka_consumer_lag", 0);

    topics.set(UPDATES, "retention.ms", "1");
    eventually("retention", || {
        (topics.watermarks(UPDATES) == (5..5)).then_some(())
    });
    topics.set(UPDATES, "retention.ms", "-1");
    let daemon = ready(start(&broker, daemon.kill(), ""));
    publish_batches(&broker, [3]);
    assert_eq!(fresh_version_and_edges(&daemon), (4, 6));
    run_to_its_end(&broker, &folder_with_graphs())
        .assert_refused(1, "no longer holds records 0 to 4");
}

#[test]
#[ignore = "needs Apache Kafka"]
fn a_running_instance_notices_truncation_a_new_topic_and_deleted_records() {
    let broker = TestBroker::apache();
    let (cluster, topics) = (broker.cluster(), broker.topics());
    let mut daemon = ready(start(&broker, folder_with_graphs(), ""));
    for number in 0..10 {
        (daemon.send("POST /v1/graphs/g/updates", &add_two_edges(number, 0))).accepted();
    }
    // The broker loses the end of its log, as in a power cut.
    cluster.kill(1);
    let segment = cluster.data(1).join(format!("{UPDATES}-0/{:020}.log", 0));
    let segment = File::options().write(true).open(segment).unwrap();
    segment
        .set_len(segment.metadata().unwrap().len() / 2)
        .unwrap();
    cluster.restart(1);
    assert_eq!(halted_at(&daemon, "ends before"), 11);
    publish_batches(&broker, 10..30);
    assert_eq!(halted_at(&daemon, "has other records"), 11);

    // The first new topic finds the daemon halted, and the second finds it fetching.
    for (batches, applied) in [(30..50, 30), (100..130, 60)] {
        topics.delete(UPDATES);
        // The manual asks for this pause.
        thread::sleep(Duration::from_secs(6));
        topics.create(UPDATES, 1, 1, &[]);
        publish_batches(&broker, batches);
        await_ready(&daemon);
        assert_eq!(fresh_version_and_edges(&daemon), (1 + applied, 2 * applied));
    }

    // More is sent than the fetch that the daemon has on its way can bring.
    daemon.process.signal("STOP");
    publish(
        &broker,
        (50..60).map(|number| add_two_edges(number, 300_000)),
    );
    topics.delete_records(UPDATES, 40);
    daemon.process.signal("CONT");
    assert_eq!(daemon.process.exit_status(), Some(1));
    daemon.await_log("no longer holds records");
}

#[test]
#[ignore = "needs Apache Kafka"]
fn topics_are_created_safely_and_unsafe_ones_are_reported() {
    let broker = TestBroker::apache();
    let topics = broker.topics();
    topics.delete(RESULTS);
    let daemon = start(&broker, folder_with_graphs(), "");
    await_unready(&daemon, "the Kafka topic seine.results is missing");
    (daemon.send("POST /v1/graphs/g/updates", &add_two_edges(0, 0))).accepted();
    let settings = topics.settings(UPDATES);
    let retention = ["cleanup.policy", "retention.ms", "retention.bytes"].map(|it| &settings[it]);
    assert_eq!(retention, ["delete", "-1", "-1"]);
    assert_eq!(topics.settings(MODELS)["cleanup.policy"], "compact");
    assert!(!topics.exists(RESULTS) && !daemon.log().contains("not safe"));

    topics.create(RESULTS, 1, 1, &[]);
    let folder = daemon.kill();
    topics.set(UPDATES, "cleanup.policy", "compact");
    publish_batches(&broker, [1]);
    let daemon = start(&broker, folder, "");
    assert_eq!(halted_at(&daemon, "seine.updates is compacted"), 2);
    topics.set(UPDATES, "cleanup.policy", "delete");
    await_ready(&daemon);
    assert_eq!(version_and_edges(&daemon), (3, 4));
    daemon.await_log("the Kafka topic seine.updates is not safe: retention.ms is 604800000");
}
