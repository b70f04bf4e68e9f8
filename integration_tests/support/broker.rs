//! A Kafka broker on loopback, and a client's view of its two topics.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::Value;

use super::daemon::{Daemon, Process};
use super::{PATIENCE, eventually};

pub(crate) const QUERIES: &str = "seine.queries";
pub(crate) const RESULTS: &str = "seine.results";
pub(crate) const PARTITIONS: i32 = 2;

pub(crate) struct Broker {
    pub(crate) address: String,
    server: Server,
}

enum Server {
    Mock(MockCluster<'static, DefaultProducerContext>),
    Tansu(Process),
}

/// Reads the results topic from its start.
pub(crate) struct Results(BaseConsumer);

pub(crate) struct Answer {
    pub(crate) key: String,
    pub(crate) bytes: usize,
    pub(crate) json: Value,
}

impl Broker {
    /// librdkafka's own broker, which can inject faults.
    pub(crate) fn mock() -> Self {
        let cluster = MockCluster::new(1).unwrap();
        cluster.create_topic(QUERIES, PARTITIONS, 1).unwrap();
        cluster.create_topic(RESULTS, 1, 1).unwrap();
        Self {
            address: cluster.bootstrap_servers(),
            server: Server::Mock(cluster),
        }
    }

    /// An independent broker.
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
        let process = Process(
            command
                .stdout(Stdio::null())
                .spawn()
                .expect("tansu is on the path"),
        );
        eventually("Tansu to listen", || TcpStream::connect(&address).ok());
        let broker = Self {
            address,
            server: Server::Tansu(process),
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
        let Server::Mock(cluster) = &self.server else {
            panic!("only the mock injects faults")
        };
        cluster
    }

    /// An outage. Tansu keeps its topics in memory, so it is stopped and not killed.
    pub(crate) fn freeze(&self, time: Duration) {
        let Server::Tansu(process) = &self.server else {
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

    pub(crate) fn daemon(&self, more: &str) -> Daemon {
        Daemon::start(&self.toml(more))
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

    pub(crate) fn results(&self) -> Results {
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
        Results(consumer)
    }

    /// Where the daemon's group would resume partition 0.
    pub(crate) fn committed(&self) -> i64 {
        let observer: BaseConsumer = self.client().set("group.id", "seine").create().unwrap();
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition(QUERIES, 0);
        match observer
            .committed_offsets(partitions, PATIENCE)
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
    producer.flush(PATIENCE).unwrap();
}

impl Results {
    #[track_caller]
    pub(crate) fn next(&self) -> Answer {
        eventually("an answer", || {
            let record = self.0.poll(Duration::from_secs(1))?.ok()?;
            let value = record.payload().unwrap();
            Some(Answer {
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
    pub(crate) fn parts(&self) -> Vec<Answer> {
        let mut parts: Vec<Answer> = Vec::new();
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
pub(crate) fn distinct_matches(parts: &[Answer]) -> u64 {
    let mut matches: Vec<String> = parts
        .iter()
        .flat_map(|part| part.json["matches"].as_array().unwrap())
        .map(Value::to_string)
        .collect();
    matches.sort();
    assert!(matches.windows(2).all(|pair| pair[0] != pair[1]));
    matches.len() as u64
}
