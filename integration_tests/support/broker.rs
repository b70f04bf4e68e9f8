//! Starts a Kafka broker on loopback, sends requests to its queries topic, and reads its results
//! topic.

use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::{BorrowedHeaders, OwnedHeaders};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{
    BaseRecord, DefaultProducerContext, DeliveryResult, ProducerContext, ThreadedProducer,
};
use rdkafka::{ClientConfig, ClientContext, Message, Offset, TopicPartitionList};
use serde_json::Value;

use super::apache_kafka::KafkaCluster;
use super::daemon::TestDaemon;
use super::topics::TopicAdmin;
use super::{WAIT_LIMIT, eventually, run_with_input};

pub(crate) const QUERIES: &str = "seine.queries";
pub(crate) const RESULTS: &str = "seine.results";
pub(crate) const PARTITIONS: i32 = 2;

/// A Kafka broker that a test has started, with the topics of queries and of results.
pub(crate) struct TestBroker {
    pub(crate) address: String,
    /// The address that daemons are given.
    pub(crate) daemon_address: String,
    /// Lines for the `[kafka.client]` section of every daemon, which say how it is in its group.
    pub(crate) client_properties: String,
    backend: BrokerBackend,
}

/// Which implementation of the Kafka protocol a [`TestBroker`] runs.
enum BrokerBackend {
    Mock(MockCluster<'static, DefaultProducerContext>),
    Apache(KafkaCluster),
}

/// A Kafka consumer that reads the results topic from its start.
pub(crate) struct ResultsConsumer(BaseConsumer);

/// One record of the results topic: a response, or a part of one.
pub(crate) struct ResultRecord {
    pub(crate) key: String,
    pub(crate) bytes: usize,
    pub(crate) json: Value,
    pub(crate) headers: Option<OwnedHeaders>,
}

impl TestBroker {
    fn new(address: String, backend: BrokerBackend) -> Self {
        Self {
            daemon_address: address.clone(),
            address,
            client_properties: "'session.timeout.ms' = 6000\n'heartbeat.interval.ms' = 500".into(),
            backend,
        }
    }

    /// librdkafka's mock cluster, which runs in this process and can inject faults.
    pub(crate) fn mock() -> Self {
        let cluster = MockCluster::new(1).unwrap();
        cluster.create_topic(QUERIES, PARTITIONS, 1).unwrap();
        cluster.create_topic(RESULTS, 1, 1).unwrap();
        Self::new(cluster.bootstrap_servers(), BrokerBackend::Mock(cluster))
    }

    /// One node of Apache Kafka.
    pub(crate) fn apache() -> Self {
        Self::apache_with(1, |_| String::new())
    }

    /// A cluster of Apache Kafka. See [`KafkaCluster::start`].
    pub(crate) fn apache_with(nodes: usize, properties: impl Fn(u16) -> String) -> Self {
        let cluster = KafkaCluster::start(nodes, properties);
        let broker = Self::new(cluster.address(), BrokerBackend::Apache(cluster));
        let topics = broker.topics();
        eventually("Kafka to start", || {
            broker.cluster().assert_running();
            topics.brokers().filter(|&brokers| brokers == nodes)
        });
        let in_sync = [("min.insync.replicas", if nodes > 2 { "2" } else { "1" })];
        topics.create(QUERIES, PARTITIONS, nodes, &in_sync);
        topics.create(RESULTS, 1, nodes, &in_sync);
        broker
    }

    pub(crate) fn cluster(&self) -> &KafkaCluster {
        let BrokerBackend::Apache(cluster) = &self.backend else {
            panic!("the mock has no processes")
        };
        cluster
    }

    pub(crate) fn topics(&self) -> TopicAdmin {
        TopicAdmin::new(self.client())
    }

    pub(crate) fn faults(&self) -> &MockCluster<'static, DefaultProducerContext> {
        let BrokerBackend::Mock(cluster) = &self.backend else {
            panic!("only the mock injects faults")
        };
        cluster
    }

    /// Simulates an outage in which connections stay open, and nothing answers.
    pub(crate) fn freeze(&self, time: Duration) {
        self.cluster().signal_all("STOP");
        thread::sleep(time);
        self.cluster().signal_all("CONT");
    }

    pub(crate) fn client(&self) -> ClientConfig {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &self.address);
        settings
    }

    /// A daemon's configuration. `more` continues its `[kafka.client]` section.
    pub(crate) fn toml(&self, more: &str) -> String {
        let timing = "'fetch.wait.max.ms' = 50\n'reconnect.backoff.max.ms' = 200";
        format!(
            "[kafka]\nbrokers = '{}'\n[kafka.client]\n{}\n{timing}\n{more}",
            self.daemon_address, self.client_properties
        )
    }

    pub(crate) fn daemon(&self, more: &str) -> TestDaemon {
        TestDaemon::start(&self.toml(more))
    }

    /// Sends requests to one partition, in order.
    pub(crate) fn send(&self, partition: i32, requests: impl IntoIterator<Item = Value>) {
        let requests: Vec<String> = requests
            .into_iter()
            .map(|request| request.to_string())
            .collect();
        let records = requests.iter().map(|json| {
            BaseRecord::to(QUERIES)
                .partition(partition)
                .payload(json.as_bytes())
        });
        produce(&self.client(), records);
    }

    pub(crate) fn results(&self) -> ResultsConsumer {
        let mut settings = self.client();
        let consumer: BaseConsumer = settings
            .set("group.id", "test")
            .set("enable.auto.commit", "false")
            .set("fetch.wait.max.ms", "50")
            .create()
            .unwrap();
        let mut partitions = TopicPartitionList::new();
        partitions
            .add_partition_offset(RESULTS, 0, Offset::Beginning)
            .unwrap();
        consumer.assign(&partitions).unwrap();
        ResultsConsumer(consumer)
    }

    /// Where the daemon's group would resume partition 0.
    pub(crate) fn committed(&self) -> i64 {
        let observer: BaseConsumer = self.client().set("group.id", "seine").create().unwrap();
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition(QUERIES, 0);
        // A new broker takes a moment to load its group coordinator.
        let committed = || {
            observer
                .committed_offsets(partitions.clone(), WAIT_LIMIT)
                .ok()
        };
        match eventually("the group's offsets", committed).elements()[0].offset() {
            Offset::Offset(offset) => offset,
            _ => 0,
        }
    }

    #[track_caller]
    pub(crate) fn await_commit(&self, offset: i64) {
        assert_eq!(
            eventually("a commit", || Some(self.committed())
                .filter(|&at| at >= offset)),
            offset
        );
    }
}

/// Runs the calling test again in a process of its own and returns true, unless this is that process.
///
/// A test that takes the mock broker down needs this. The mock then binds its port again, and aborts
/// if a child that another test is just spawning still has a copy of the old socket.
pub(crate) fn passes_in_its_own_process() -> bool {
    const IS_ALONE: &str = "TEST_IS_ALONE";

    let thread = thread::current();
    // The harness names each thread after its test, or runs them all on the main thread in turn.
    let name = thread.name().filter(|&name| name != "main");
    let Some(name) = name.filter(|_| env::var_os(IS_ALONE).is_none()) else {
        return false;
    };
    let mut again = Command::new(env::current_exe().unwrap());
    let output = run_with_input(again.args(["--exact", name]).env(IS_ALONE, "1"), b"");
    assert!(
        output.stdout.contains(" 1 passed"),
        "{}{}",
        output.stdout,
        output.stderr
    );
    true
}

/// Passes on whether each record was delivered.
struct DeliveryReporter(mpsc::Sender<Option<KafkaError>>);

impl ClientContext for DeliveryReporter {}

impl ProducerContext for DeliveryReporter {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        self.0
            .send(result.as_ref().err().map(|(error, _)| error.clone()))
            .unwrap();
    }
}

/// Sends the records, and waits until each is acknowledged.
pub(crate) fn produce<'a>(
    settings: &ClientConfig,
    records: impl IntoIterator<Item = BaseRecord<'a, [u8], [u8]>>,
) {
    produce_then(settings, records, || ());
}

/// As [`produce`], and runs `next` at once. Closing the producer first would take a while.
pub(crate) fn produce_then<'a, T>(
    settings: &ClientConfig,
    records: impl IntoIterator<Item = BaseRecord<'a, [u8], [u8]>>,
    next: impl FnOnce() -> T,
) -> T {
    let (report, reports) = mpsc::channel();
    // One request at a time keeps the order through a retry.
    let producer: ThreadedProducer<_> = (settings.clone().set("max.in.flight", "1"))
        .create_with_context(DeliveryReporter(report))
        .unwrap();
    let send = |record| producer.send(record).map_err(|(error, _)| error).unwrap();
    for () in Vec::from_iter(records.into_iter().map(send)) {
        assert_eq!(reports.recv_timeout(WAIT_LIMIT), Ok(None));
    }
    next()
}

impl ResultsConsumer {
    #[track_caller]
    pub(crate) fn next(&self) -> ResultRecord {
        eventually("an answer", || {
            let record = self.0.poll(Duration::from_secs(1))?.ok()?;
            let value = record.payload().unwrap();
            Some(ResultRecord {
                key: String::from_utf8(record.key().unwrap().to_vec()).unwrap(),
                bytes: value.len(),
                json: serde_json::from_slice(value).unwrap(),
                headers: record.headers().map(BorrowedHeaders::detach),
            })
        })
    }

    /// The keys of the next answers, sorted.
    #[track_caller]
    pub(crate) fn keys(&self, count: usize) -> Vec<String> {
        let mut keys: Vec<String> = (0..count).map(|_| self.next().key).collect();
        keys.sort();
        keys
    }

    /// The parts of the next answer, which must come in order. A small answer is one record.
    #[track_caller]
    pub(crate) fn parts(&self) -> Vec<ResultRecord> {
        let mut parts: Vec<ResultRecord> = Vec::new();
        while parts.last().is_none_or(|part| part.json["last"] == false) {
            let part = self.next();
            if parts.is_empty() && part.json.get("part").is_none() {
                return vec![part];
            }
            assert_eq!(part.json["part"], parts.len());
            assert_eq!(part.json["last"], part.json.get("status").is_some());
            parts.push(part);
        }
        parts
    }
}

/// How many matches the parts list, none of them twice.
pub(crate) fn distinct_matches(parts: &[ResultRecord]) -> u64 {
    let mut matches: Vec<String> = parts
        .iter()
        .flat_map(|part| part.json["matches"].as_array().unwrap())
        .map(Value::to_string)
        .collect();
    matches.sort();
    assert!(matches.windows(2).all(|pair| pair[0] != pair[1]));
    matches.len() as u64
}
