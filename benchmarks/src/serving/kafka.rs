//! Measures how fast the daemon answers a backlog on Kafka's queries topic.

use anyhow::{Context, Result, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Message, Offset, TopicPartitionList};
use seine_engine::Output;

use super::kafka_topics::{BenchmarkTopics, BrokersFlag, TIME_LIMIT};
use super::setup::ServingSetup;
use crate::daemon::client::{CheckedRequest, RequestOutcome};
use crate::report::MarkdownTable;

/// Easy queries a second from a backlog in Kafka, until the broker has acknowledged their answers
#[derive(Debug, clap::Args)]
pub(super) struct KafkaBacklogExperiment {
    #[command(flatten)]
    brokers: BrokersFlag,
    /// The size of the backlog
    #[arg(long, default_value_t = 100_000)]
    queries: usize,
}

impl KafkaBacklogExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let requests = setup.easy_requests(Output::Count)?;
        let topics = BenchmarkTopics::create(&self.brokers)?;
        let backlog = (0..self.queries).zip(requests.iter().cycle());
        topics.send_all(
            "queries",
            backlog.map(|(number, it)| (number.to_string(), it.json.clone())),
        )?;
        let daemon = setup.start(&topics.toml())?;
        let rate = daemon.rate_of("seine_kafka_records_delivered_total", self.queries as u64)?;
        drop(daemon);
        self.check(&topics, &requests)?;
        let mut table = MarkdownTable::new(&["Backlog", "Queries a second"]);
        table.row(&[self.queries.to_string(), format!("{rate:.0}")]);
        setup.report.publish("serving-kafka", &table, &rate)
    }

    /// Reads the results topic, and fails unless every query has its right answer.
    fn check(&self, topics: &BenchmarkTopics, requests: &[CheckedRequest]) -> Result<()> {
        let mut client = topics.client.clone();
        client
            .set("group.id", "benchmark")
            .set("enable.auto.commit", "false");
        let consumer: BaseConsumer = client.create()?;
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(&topics.name("results"), 0, Offset::Beginning)?;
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
