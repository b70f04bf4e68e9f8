//! Tests on Apache Kafka that every acknowledged change is applied once, and every query answered,
//! while daemons and brokers are killed under load.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::producer::BaseRecord;
use serde_json::json;

use crate::support::broker::{PARTITIONS, QUERIES, TestBroker, produce};
use crate::support::daemon::{TestDaemon, try_send};
use crate::support::hub::{add_two_edges, fresh_version_and_edges};
use crate::support::replicas::{UPDATES, folder_with_graphs, ready, start};
use crate::support::{PAIRS, eventually};

/// Two clients that keep sending batches and queries, whatever happens to the instances.
#[derive(Default)]
struct BackgroundLoad {
    addresses: Mutex<Vec<String>>,
    acknowledged: AtomicUsize,
    /// For each query, the number of batches that had been acknowledged when it was sent.
    asked: Mutex<Vec<usize>>,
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
    /// Runs the clients for as long as `faults` takes.
    fn run<T>(&self, broker: &TestBroker, faults: impl FnOnce() -> T) -> T {
        let client = broker.client();
        thread::scope(|scope| {
            let _stop = StopOnDrop(&self.is_over);
            scope.spawn(|| self.send_batches());
            scope.spawn(|| self.send_queries(&client));
            faults()
        })
    }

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
    /// with odd ids are fresh ones on the graph that changes.
    fn send_queries(&self, client: &ClientConfig) {
        let request = |id: usize| {
            let (graph, pattern) = [("groups", "(a)--(b)"), ("g", "(a)-->(b)")][id % 2];
            json!({
                "id": id, "graph": graph, "pattern": pattern, "output": "count",
                "fresh": id % 2 == 1, "timeout_ms": 600_000,
            })
        };
        for round in (0..).take_while(|_| !self.is_over.load(SeqCst)) {
            let ids = round * 10..(round + 1) * 10;
            self.asked
                .lock()
                .unwrap()
                .resize(ids.end, self.acknowledged.load(SeqCst));
            let requests = Vec::from_iter(ids.map(|id| request(id).to_string()));
            let records = requests.iter().map(|json| {
                (BaseRecord::to(QUERIES).partition(round as i32 % PARTITIONS))
                    .payload(json.as_bytes())
            });
            produce(client, records);
            thread::sleep(Duration::from_millis(100));
        }
    }

    /// Waits until more batches have been acknowledged, and more queries sent.
    fn await_progress(&self) {
        let counts = || {
            (
                self.acknowledged.load(SeqCst),
                self.asked.lock().unwrap().len(),
            )
        };
        let (batches, queries) = counts();
        eventually("progress", || {
            Some(counts()).filter(|now| now.0 >= batches + 4 && now.1 > queries)
        });
    }

    fn check_answers(&self, broker: &TestBroker) {
        let (results, asked) = (broker.results(), self.asked.lock().unwrap());
        let (mut unanswered, mut counts) = (BTreeSet::from_iter(0..asked.len()), BTreeMap::new());
        while !unanswered.is_empty() {
            let response = results.next().json;
            assert_eq!(response["status"], "complete", "{response}");
            let [id, version, count] =
                ["id", "graph_version", "count"].map(|field| response[field].as_u64().unwrap());
            if id % 2 == 0 {
                assert_eq!(count, PAIRS);
            } else {
                // A version must have the same count on both instances, and an odd count would be
                // half of a batch.
                assert!(*counts.entry(version).or_insert(count) == count && count % 2 == 0);
                assert!(
                    count >= 2 * asked[id as usize] as u64,
                    "{response} is stale"
                );
            }
            unanswered.remove(&(id as usize));
        }
        assert!(counts.len() > 1 && counts.values().is_sorted());
    }

    /// A batch that was sent again is on the topic twice, so each record must have made one version.
    fn check_graphs(&self, broker: &TestBroker, daemons: [&TestDaemon; 2]) {
        let batches = self.acknowledged.load(SeqCst) + 1;
        let last = || {
            try_send(
                daemons[0].address(),
                "POST /v1/graphs/g/updates",
                &add_two_edges(batches - 1, 0),
            )
        };
        eventually("the last batch", || {
            last().filter(|reply| reply.status == 200)
        });
        let records = broker.topics().watermarks(UPDATES).end as u64;
        for daemon in daemons {
            assert_eq!(
                fresh_version_and_edges(daemon),
                (1 + records, 2 * batches as u64)
            );
        }
    }
}

fn nothing_is_lost_through_kills_an_outage_and_a_second_instance(broker: &TestBroker) {
    let (load, mut first) = (
        BackgroundLoad::default(),
        start(broker, folder_with_graphs(), ""),
    );
    load.set_instances(&[&first]);
    let (first, second) = load.run(broker, || {
        for _ in 0..2 {
            load.await_progress();
            first = start(broker, first.kill(), "");
            load.set_instances(&[&first]);
        }
        let mut second = ready(start(broker, folder_with_graphs(), ""));
        load.set_instances(&[&first, &second]);
        second.await_metric("seine_kafka_partitions", 1);
        first.await_metric("seine_kafka_partitions", 1);
        broker.freeze(Duration::from_secs(8));
        load.await_progress();
        first = start(broker, first.kill(), "");
        load.set_instances(&[&first, &second]);
        load.await_progress();
        second.stop();
        load.await_progress();
        (first, second)
    });
    load.check_answers(broker);
    load.check_graphs(broker, [&first, &ready(start(broker, second.kill(), ""))]);
}

#[test]
#[ignore = "needs Apache Kafka"]
fn nothing_is_lost_under_the_classic_group_protocol() {
    nothing_is_lost_through_kills_an_outage_and_a_second_instance(&TestBroker::apache());
}

#[test]
#[ignore = "needs Apache Kafka"]
fn nothing_is_lost_under_the_new_group_protocol() {
    let mut broker = TestBroker::apache();
    broker.client_properties = "'group.protocol' = 'consumer'".into();
    nothing_is_lost_through_kills_an_outage_and_a_second_instance(&broker);
}

#[test]
#[ignore = "needs Apache Kafka"]
fn nothing_is_lost_with_a_leader_among_three_brokers() {
    let (broker, load) = (
        TestBroker::apache_with(3, |_| String::new()),
        BackgroundLoad::default(),
    );
    let (cluster, topics) = (broker.cluster(), broker.topics());
    let daemons = [(); 2].map(|()| ready(start(&broker, folder_with_graphs(), "")));
    load.set_instances(&daemons.each_ref());
    load.run(&broker, || {
        for _ in 0..2 {
            load.await_progress();
            let in_sync = || Some(topics.first_partition(UPDATES)).filter(|it| it.in_sync == 3);
            let leader = eventually("three replicas in sync", in_sync).leader;
            cluster.kill(leader as usize);
            eventually("a new leader", || {
                Some(topics.first_partition(UPDATES)).filter(|it| it.leader != leader)
            });
            load.await_progress();
            cluster.restart(leader as usize);
        }
    });
    load.check_answers(&broker);
    load.check_graphs(&broker, daemons.each_ref());
    assert_eq!(topics.first_partition(UPDATES).replicas, 3);
    assert_eq!(topics.settings(UPDATES)["min.insync.replicas"], "2");
}
