//! Starts a Kafka broker on loopback, sends requests to its queries topic, and reads its results
//! topic.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::Value;

use super::daemon::{TestDaemon, TestProcess};
use super::{WAIT_LIMIT, eventually};

pub(crate) const QUERIES: &str = "seine.queries";
pub(crate) const RESULTS: &str = "seine.results";
pub(crate) const PARTITIONS: i32 = 2;

/// A Kafka broker that a test has started, with the topics of queries and of results.
pub(crate) struct TestBroker {
    pub(crate) address: String,
    backend: BrokerBackend,
}

/// Which implementation of the Kafka protocol a [`TestBroker`] runs.
enum BrokerBackend {
    Mock(MockCluster<'static, DefaultProducerContext>),
    Tansu(TestProcess),
}

/// A Kafka consumer that reads the results topic from its start.
pub(crate) struct ResultsConsumer(BaseConsumer);

/// One record of the results topic: a response, or a part of one.
pub(crate) struct ResultRecord {
    pub(crate) key: String,
    pub(crate) bytes: usize,
    pub(crate) json: Value,
}

impl TestBroker {
    /// librdkafka's mock cluster, which runs in this process and can inject faults.
    pub(crate) fn mock() -> Self {
        let cluster = MockCluster::new(1).unwrap();
        cluster.create_topic(QUERIES, PARTITIONS, 1).unwrap();
        cluster.create_topic(RESULTS, 1, 1).unwrap();
        Self {
            address: cluster.bootstrap_servers(),
            backend: BrokerBackend::Mock(cluster),
        }
    }

    /// A Tansu process: a real broker, which shares no code with librdkafka.
    pub(crate) fn tansu() -> Self {
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .to_string();
        let url = format!("tcp://{address}");
        let mut command = Command::new("tansu");
        command.args([
            "broker",
            "--listener-url",
            &url,
            "--advertised-listener-url",
            &url,
        ]);
        let process = TestProcess(
            command
                .stdout(Stdio::null())
                .spawn()
                .expect("tansu is on the path"),
        );
        eventually("Tansu to listen", || TcpStream::connect(&address).ok());
        let broker = Self {
            address,
            backend: BrokerBackend::Tansu(process),
        };
        let admin: AdminClient<_> = broker.client().create().unwrap();
        let topics = [(QUERIES, PARTITIONS), (RESULTS, 1)]
            .map(|(name, partitions)| NewTopic::new(name, partitions, TopicReplication::Fixed(1)));
        let created =
            actix::System::new().block_on(admin.create_topics(&topics, &AdminOptions::new()));
        assert!(created.unwrap().iter().all(Result::is_ok));
        broker
    }

    pub(crate) fn faults(&self) -> &MockCluster<'static, DefaultProducerContext> {
        let BrokerBackend::Mock(cluster) = &self.backend else {
            panic!("only the mock injects faults")
        };
        cluster
    }

    /// Simulates an outage. Tansu keeps its topics in memory, so it is suspended and not killed.
    pub(crate) fn freeze(&self, time: Duration) {
        let BrokerBackend::Tansu(process) = &self.backend else {
            panic!("the mock is not a process")
        };
        process.signal("STOP");
        std::thread::sleep(time);
        process.signal("CONT");
    }

    pub(crate) fn client(&self) -> ClientConfig {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &self.address);
        settings
    }

    /// A daemon's configuration. `more` continues its `[kafka.client]` section.
    pub(crate) fn toml(&self, more: &str) -> String {
        let timing =
            "'session.timeout.ms' = 6000\n'heartbeat.interval.ms' = 500\n'fetch.wait.max.ms' = 50";
        format!(
            "[kafka]\nbrokers = '{}'\n[kafka.client]\n{timing}\n{more}",
            self.address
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
        match observer
            .committed_offsets(partitions, WAIT_LIMIT)
            .unwrap()
            .elements()[0]
            .offset()
        {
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

pub(crate) fn produce<'a>(
    settings: &ClientConfig,
    records: impl IntoIterator<Item = BaseRecord<'a, [u8], [u8]>>,
) {
    let producer: BaseProducer = settings.create().unwrap();
    for record in records {
        producer.send(record).map_err(|(error, _)| error).unwrap();
    }
    producer.flush(WAIT_LIMIT).unwrap();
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

    /// The parts of the next answer, which must come in order.
    #[track_caller]
    pub(crate) fn parts(&self) -> Vec<ResultRecord> {
        let mut parts: Vec<ResultRecord> = Vec::new();
        while parts.last().is_none_or(|part| part.json["last"] == false) {
            let part = self.next();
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
