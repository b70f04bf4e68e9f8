//! Tests replication: several daemons that keep the same graphs and models by reading Kafka's
//! updates and models topics.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::support::broker::{PARTITIONS, QUERIES, TestBroker, produce};
use crate::support::daemon::{TestDaemon, try_send};
use crate::support::hub::{add_two_edges, version_and_edges};
use crate::support::{PAIRS, TestFolder, eventually, words};

const UPDATES: &str = "seine.updates";

fn start(broker: &TestBroker, folder: TestFolder, more: &str) -> TestDaemon {
    let more = format!("'reconnect.backoff.max.ms' = 200\n{more}");
    TestDaemon::start_in(folder, &broker.toml(&more), &[])
}

fn ready(daemon: TestDaemon) -> TestDaemon {
    eventually("readiness", || {
        (daemon.get("/readyz").status == 200).then_some(())
    });
    daemon
}

fn publish(broker: &TestBroker, batches: impl IntoIterator<Item = String>) {
    let batches = Vec::from_iter(batches);
    let records = batches
        .iter()
        .map(|json| BaseRecord::to(UPDATES).payload(json.as_bytes()));
    produce(&broker.client(), records);
}

/// A folder whose store holds the graph `groups`, and the graph `g` with no edges yet.
fn folder_with_graphs() -> TestFolder {
    let folder = TestFolder::new();
    folder.write("g.csv", "id\nhub\n");
    folder.run(&["graph", "import", "g", "g.csv"]).success();
    (folder.run(&["graph", "import", "groups", "groups.csv", "--undirected"])).success();
    folder
}

fn mock_with_updates() -> TestBroker {
    let broker = TestBroker::mock();
    broker.faults().create_topic(UPDATES, 1, 1).unwrap();
    broker
}

#[test]
#[ignore = "needs Tansu"]
fn uploads_batches_and_drops_reach_every_instance() {
    let broker = TestBroker::tansu();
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
#[ignore = "needs Tansu"]
fn a_model_that_one_instance_has_is_served_by_all() {
    let (broker, folder) = (TestBroker::tansu(), folder_with_graphs());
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
    let late = ready(start(&broker, TestFolder::new(), ""));
    assert_eq!(late.query(&request).json()["error"]["code"], "no_model");
}

#[test]
fn a_models_record_in_a_later_format_suspends_its_model_and_a_leftover_chunk_does_not() {
    let broker = mock_with_updates();
    broker.faults().create_topic("seine.models", 1, 1).unwrap();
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
        BaseRecord::to("seine.models")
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
fn an_instance_that_has_missed_updates_does_not_serve_unless_told_to() {
    let broker = mock_with_updates();
    publish(&broker, [add_two_edges(0, 0)]);
    let daemon = ready(start(&broker, folder_with_graphs(), ""));
    assert_eq!(version_and_edges(&daemon), (2, 2));
    let folder = daemon.kill();
    // The mock keeps only the last 5 MiB of a partition.
    publish(
        &broker,
        (1..12).map(|number| add_two_edges(number, 300_000)),
    );

    folder.write("seine.toml", &broker.toml(""));
    let serve = ["serve", "--config", "seine.toml", "--listen", "127.0.0.1:0"];
    folder
        .run(&serve)
        .assert_refused(1, "no longer holds records 1 to");
    let toml = broker
        .toml("")
        .replace("[kafka]", "[kafka]\nskip_lost_updates = true");
    let (_, edges) = version_and_edges(&ready(TestDaemon::start_in(folder, &toml, &[])));
    assert!((4..24).contains(&edges), "{edges}");
}

#[test]
fn a_topic_that_was_made_anew_is_read_from_its_start() {
    let broker = mock_with_updates();
    publish(&broker, (0..3).map(|number| add_two_edges(number, 0)));
    let folder = ready(start(&broker, folder_with_graphs(), "")).kill();
    let broker = mock_with_updates();
    publish(&broker, [add_two_edges(3, 0)]);
    assert_eq!(
        version_and_edges(&ready(start(&broker, folder, ""))),
        (5, 8)
    );
}

#[test]
fn a_change_that_the_brokers_did_not_confirm_is_not_acknowledged() {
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

/// Two clients that keep sending batches and queries, whatever happens to the instances.
#[derive(Default)]
struct BackgroundLoad {
    addresses: Mutex<Vec<String>>,
    acknowledged: AtomicUsize,
    asked: AtomicUsize,
    is_over: AtomicBool,
}

/// Stops a [`BackgroundLoad`] when it is dropped, and so also when the test fails.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl BackgroundLoad {
    fn set_instances(&self, daemons: &[&TestDaemon]) {
        *self.addresses.lock().unwrap() = daemons.iter().map(|it| it.address().into()).collect();
    }

    /// Sends each batch to the instances in turn until one acknowledges it.
    fn send_batches(&self) {
        for turn in (0..).take_while(|_| !self.is_over.load(SeqCst)) {
            let addresses = self.addresses.lock().unwrap().clone();
            let batch = add_two_edges(self.acknowledged.load(SeqCst), 0);
            let reply = try_send(
                &addresses[turn % addresses.len()],
                "POST /v1/graphs/g/updates",
                &batch,
            );
            self.acknowledged
                .fetch_add(reply.is_some_and(|it| it.status == 200).into(), SeqCst);
            thread::sleep(Duration::from_millis(10));
        }
    }

    /// Sends queries to Kafka. Those with even ids are on the graph that stays the same, and those
    /// with odd ids on the one that changes.
    fn send_queries(&self, client: &ClientConfig) {
        for round in (0..).take_while(|_| !self.is_over.load(SeqCst)) {
            let first = self.asked.fetch_add(10, SeqCst);
            let request = |id: usize| {
                let (graph, pattern) = [("groups", "(a)--(b)"), ("g", "(a)-->(b)")][id % 2];
                json!({"id": id.to_string(), "graph": graph, "pattern": pattern, "output": "count"})
            };
            let requests = Vec::from_iter((first..first + 10).map(|id| request(id).to_string()));
            let records = requests.iter().map(|json| {
                BaseRecord::to(QUERIES)
                    .partition(round % PARTITIONS)
                    .payload(json.as_bytes())
            });
            produce(client, records);
            thread::sleep(Duration::from_millis(100));
        }
    }

    fn await_progress(&self) {
        let goal = self.acknowledged.load(SeqCst) + 4;
        eventually("changes", || {
            (self.acknowledged.load(SeqCst) >= goal).then_some(())
        });
    }
}

#[test]
#[ignore = "needs Tansu"]
fn nothing_is_lost_through_kills_an_outage_and_a_second_instance() {
    let (broker, load) = (TestBroker::tansu(), BackgroundLoad::default());
    let mut first = start(&broker, folder_with_graphs(), "");
    load.set_instances(&[&first]);
    let client = broker.client();
    let (first, second) = thread::scope(|scope| {
        scope.spawn(|| load.send_batches());
        scope.spawn(|| load.send_queries(&client));
        let _stop = StopOnDrop(&load.is_over);
        for _ in 0..2 {
            load.await_progress();
            first = start(&broker, first.kill(), "");
            load.set_instances(&[&first]);
        }
        let mut second = ready(start(&broker, folder_with_graphs(), ""));
        load.set_instances(&[&first, &second]);
        second.await_log("partitions assigned");
        broker.freeze(Duration::from_secs(8));
        load.await_progress();
        first = start(&broker, first.kill(), "");
        load.set_instances(&[&first, &second]);
        load.await_progress();
        second.stop();
        load.await_progress();
        (first, second)
    });

    let (results, mut counts) = (broker.results(), BTreeMap::new());
    let mut unanswered = BTreeSet::from_iter(0..load.asked.load(SeqCst));
    while !unanswered.is_empty() {
        let response = results.next().json;
        let id: usize = response["id"].as_str().unwrap().parse().unwrap();
        let [version, count] = ["graph_version", "count"].map(|field| response[field].as_u64());
        assert_eq!(response["status"], "complete", "{response}");
        match id % 2 {
            0 => assert_eq!(count, Some(PAIRS)),
            // A version must have the same count on both instances, and an odd count would be half
            // of a batch.
            _ => {
                assert!(*counts.entry(version).or_insert(count) == count && count.unwrap() % 2 == 0)
            }
        }
        unanswered.remove(&id);
    }
    assert!(counts.len() > 1 && counts.values().is_sorted());

    let second = ready(start(&broker, second.kill(), ""));
    let acknowledged = load.acknowledged.load(SeqCst);
    first
        .send("POST /v1/graphs/g/updates", &add_two_edges(acknowledged, 0))
        .accepted();
    assert_eq!(version_and_edges(&first).1, 2 * (acknowledged as u64 + 1));
    eventually("the same graph", || {
        (version_and_edges(&second) == version_and_edges(&first)).then_some(())
    });
}
