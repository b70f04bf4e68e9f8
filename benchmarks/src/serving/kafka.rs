//! Measures how fast the daemon answers a backlog on Kafka's queries topic.

use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use seine_engine::Output;

use super::setup::ServingSetup;
use crate::daemon::client::{CheckedRequest, RequestOutcome};
use crate::daemon::{ChildGuard, DaemonProcess};
use crate::report::MarkdownTable;

const QUERIES: &str = "seine.queries";
const RESULTS: &str = "seine.results";
const TOPICS: [&str; 4] = [QUERIES, RESULTS, "seine.updates", "seine.models"];
const TIME_LIMIT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Easy queries a second from a backlog in Kafka, until the broker has acknowledged their answers
#[derive(Debug, clap::Args)]
pub(super) struct KafkaBacklogExperiment {
    /// The Tansu broker's binary, which is started on loopback
    #[arg(long, value_name = "FILE", default_value = "tansu")]
    tansu: PathBuf,
    /// The size of the backlog
    #[arg(long, default_value_t = 100_000)]
    queries: usize,
}

impl KafkaBacklogExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let requests = setup.easy_requests(Output::Count)?;
        let (_broker, address) = self.start_broker()?;
        let mut client = ClientConfig::new();
        client.set("bootstrap.servers", &address);
        create_topics(&client)?;
        self.send(&client, &requests)?;
        let daemon = setup.start(&format!("[kafka]\nbrokers = '{address}'"))?;
        let rate = self.measure_rate(&daemon)?;
        drop(daemon);
        self.check(client, &requests)?;
        let mut table = MarkdownTable::new(&["Backlog", "Queries a second"]);
        table.row(&[self.queries.to_string(), format!("{rate:.0}")]);
        setup.report.publish("serving-kafka", &table, &rate)
    }

    fn start_broker(&self) -> Result<(ChildGuard, String)> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
        let url = format!("tcp://{address}");
        let child = Command::new(&self.tansu)
            .args([
                "broker",
                "--listener-url",
                &url,
                "--advertised-listener-url",
                &url,
            ])
            .stdout(Stdio::null())
            .spawn();
        let mut broker =
            ChildGuard(child.with_context(|| format!("cannot run {}", self.tansu.display()))?);
        while TcpStream::connect(&address).is_err() {
            ensure!(broker.0.try_wait()?.is_none(), "the broker ended");
            thread::sleep(POLL_INTERVAL);
        }
        Ok((broker, address))
    }

    fn send(&self, client: &ClientConfig, requests: &[CheckedRequest]) -> Result<()> {
        let producer: BaseProducer = client.create()?;
        for (number, request) in (0..self.queries).zip(requests.iter().cycle()) {
            let key = number.to_string();
            let record = BaseRecord::to(QUERIES).key(&key).payload(&request.json);
            producer.send(record).map_err(|(error, _)| error)?;
            if number % 10_000 == 0 {
                producer.flush(TIME_LIMIT)?;
            }
        }
        Ok(producer.flush(TIME_LIMIT)?)
    }

    /// Polls the daemon's count of delivered answers. The rate is taken from the first poll that
    /// finds one, which leaves out the time to join the consumer group.
    fn measure_rate(&self, daemon: &DaemonProcess) -> Result<f64> {
        let (mut first, mut last) = (None, (Instant::now(), 0.0));
        while last.1 < self.queries as f64 {
            thread::sleep(POLL_INTERVAL);
            let delivered = daemon.metric("seine_kafka_records_delivered_total")?;
            if delivered > last.1 {
                last = (Instant::now(), delivered);
                first.get_or_insert(last);
            }
            ensure!(
                last.0.elapsed() < TIME_LIMIT,
                "the daemon stopped answering"
            );
        }
        let first = first.filter(|first| *first != last);
        let (start, before) = first.context("the backlog is too short to time")?;
        Ok((last.1 - before) / (last.0 - start).as_secs_f64())
    }

    /// Reads the results topic, and fails unless every query has its right answer.
    fn check(&self, mut client: ClientConfig, requests: &[CheckedRequest]) -> Result<()> {
        client
            .set("group.id", "benchmark")
            .set("enable.auto.commit", "false");
        let consumer: BaseConsumer = client.create()?;
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(RESULTS, 0, Offset::Beginning)?;
        consumer.assign(&partitions)?;
        let mut answered = foldhash::HashSet::default();
        while answered.len() < self.queries {
            let record = consumer
                .poll(TIME_LIMIT)
                .context("some answers are missing")??;
            let number: usize = str::from_utf8(record.key().unwrap_or_default())?.parse()?;
            let outcome = requests[number % requests.len()]
                .check_response(record.payload().unwrap_or_default())?;
            ensure!(
                outcome == RequestOutcome::Answered,
                "a query was {outcome:?}"
            );
            answered.insert(number);
        }
        Ok(())
    }
}

fn create_topics(client: &ClientConfig) -> Result<()> {
    let admin: AdminClient<_> = client.create()?;
    let topics = TOPICS.map(|name| NewTopic::new(name, 1, TopicReplication::Fixed(1)));
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    for outcome in runtime.block_on(admin.create_topics(&topics, &AdminOptions::new()))? {
        outcome.map_err(|(topic, error)| anyhow!("cannot create {topic}: {error}"))?;
    }
    Ok(())
}
