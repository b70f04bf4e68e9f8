//! The topics that one run of an experiment has on a Kafka cluster, and a producer for them.

use std::process;
use std::sync::mpsc;
use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow};
use itertools::Itertools;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::error::KafkaResult;
use rdkafka::producer::{BaseRecord, DeliveryResult, ProducerContext, ThreadedProducer};
use rdkafka::{ClientConfig, ClientContext};

/// The longest that an experiment waits for the cluster or the daemon to make progress.
pub(super) const TIME_LIMIT: Duration = Duration::from_secs(60);

const JOBS: [&str; 4] = ["queries", "results", "updates", "models"];

/// The `--brokers` flag.
#[derive(Debug, clap::Args)]
pub(super) struct BrokersFlag {
    /// A running Kafka cluster, on which topics are created for the run and deleted after it
    #[arg(long, value_name = "HOST:PORT")]
    brokers: String,
}

/// Seine's four topics, under names that no other run has. They are deleted when this is dropped.
pub(super) struct BenchmarkTopics {
    pub(super) client: ClientConfig,
    brokers: String,
    prefix: String,
}

impl BenchmarkTopics {
    pub(super) fn create(BrokersFlag { brokers }: &BrokersFlag) -> Result<Self> {
        let now = SystemTime::UNIX_EPOCH.elapsed()?.as_millis();
        let mut topics = Self {
            client: ClientConfig::new(),
            brokers: brokers.clone(),
            prefix: format!("seine-benchmark-{}-{now}", process::id()),
        };
        topics.client.set("bootstrap.servers", brokers);
        let (admin, names): (AdminClient<_>, _) =
            (topics.client.create()?, JOBS.map(|job| topics.name(job)));
        let brokers_default = || TopicReplication::Fixed(-1);
        let new = names
            .each_ref()
            .map(|name| NewTopic::new(name, 1, brokers_default()));
        for outcome in block_on(admin.create_topics(&new, &AdminOptions::new()))?? {
            outcome.map_err(|(topic, error)| anyhow!("cannot create {topic}: {error}"))?;
        }
        Ok(topics)
    }

    /// The name of the topic with this job, such as `queries`.
    pub(super) fn name(&self, job: &str) -> String {
        format!("{}.{job}", self.prefix)
    }

    /// The `[kafka]` section of a daemon that uses these topics.
    pub(super) fn toml(&self) -> String {
        let topics = JOBS
            .map(|job| format!("{job} = '{}'\n", self.name(job)))
            .concat();
        format!(
            "[kafka]\nbrokers = '{}'\ngroup = '{}'\n{topics}",
            self.brokers, self.prefix
        )
    }

    /// A producer for the topic with this job, which sends each record at once.
    pub(super) fn producer(&self, job: &str) -> Result<TopicProducer> {
        let (report, reports) = mpsc::channel();
        let mut client = self.client.clone();
        client
            .set("enable.idempotence", "true")
            .set("linger.ms", "0");
        Ok(TopicProducer {
            client: client.create_with_context(DeliveryReporter(report))?,
            topic: self.name(job),
            reports,
        })
    }

    /// Writes records, each a key and a value, and waits until all are acknowledged.
    pub(super) fn send_all(
        &self,
        job: &str,
        records: impl Iterator<Item = (String, String)>,
    ) -> Result<()> {
        let producer = self.producer(job)?;
        for some in &records.chunks(10_000) {
            let sent: Vec<()> = some
                .map(|(key, value)| producer.send(&key, &value))
                .try_collect()?;
            sent.iter().try_for_each(|()| producer.await_delivery())?;
        }
        Ok(())
    }

    fn delete(&self) -> Result<()> {
        let (admin, names): (AdminClient<_>, _) =
            (self.client.create()?, JOBS.map(|job| self.name(job)));
        let names = names.each_ref().map(String::as_str);
        block_on(admin.delete_topics(&names, &AdminOptions::new()))??;
        Ok(())
    }
}

impl Drop for BenchmarkTopics {
    fn drop(&mut self) {
        if let Err(error) = self.delete() {
            eprintln!("the topics {}.* were not deleted: {error}", self.prefix);
        }
    }
}

/// A producer whose caller waits for each acknowledgement.
pub(super) struct TopicProducer {
    client: ThreadedProducer<DeliveryReporter>,
    topic: String,
    reports: mpsc::Receiver<KafkaResult<()>>,
}

impl TopicProducer {
    pub(super) fn send(&self, key: &str, value: &str) -> Result<()> {
        let record = BaseRecord::to(&self.topic).key(key).payload(value);
        Ok(self.client.send(record).map_err(|(error, _)| error)?)
    }

    /// Waits until one more record has been acknowledged.
    pub(super) fn await_delivery(&self) -> Result<()> {
        Ok(self.reports.recv_timeout(TIME_LIMIT)??)
    }
}

/// Passes on whether each record was delivered.
struct DeliveryReporter(mpsc::Sender<KafkaResult<()>>);

impl ClientContext for DeliveryReporter {}

impl ProducerContext for DeliveryReporter {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        drop(
            (self.0).send(
                result
                    .as_ref()
                    .map(drop)
                    .map_err(|(error, _)| error.clone()),
            ),
        );
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread()
        .build()?
        .block_on(future))
}
