//! An ordinary Kafka client, which knows the daemon only by its topics.

use std::time::{Duration, Instant};

use anyhow::{Context as _, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{BaseProducer, BaseRecord};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use serde_json::Value;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(60);

/// Sends requests to the queries topic, and reads responses from the results topic.
pub(super) struct DemoClient {
    producer: BaseProducer,
    consumer: BaseConsumer,
    queries: String,
}

impl DemoClient {
    pub(super) fn connect(kafka: &KafkaConfig) -> anyhow::Result<Self> {
        let mut settings = ClientConfig::new();
        settings.set("bootstrap.servers", &kafka.brokers);
        let producer = settings.clone().set("linger.ms", "0").create()?;
        settings.extend(kafka.client.clone());
        let consumer: BaseConsumer = settings
            .set("group.id", "demo")
            .set("enable.auto.commit", "false")
            .create()?;
        let mut results = TopicPartitionList::new();
        results.add_partition_offset(&kafka.results, 0, Offset::Beginning)?;
        consumer.assign(&results)?;
        Ok(Self {
            producer,
            consumer,
            queries: kafka.queries.clone(),
        })
    }

    pub(super) fn send(&self, request: &Value) -> anyhow::Result<()> {
        let json = request.to_string();
        let record = BaseRecord::<(), _>::to(&self.queries).payload(&json);
        self.producer.send(record).map_err(|(error, _)| error)?;
        self.producer.poll(Duration::ZERO);
        Ok(())
    }

    /// The next response. An error response is an error.
    pub(super) fn receive(&self) -> anyhow::Result<Value> {
        let record = self
            .consumer
            .poll(ANSWER_TIMEOUT)
            .context("no answer came from the daemon")??;
        let response: Value = serde_json::from_slice(record.payload().unwrap_or_default())?;
        if let Some(error) = response.get("error") {
            bail!("the daemon refused a query: {error}");
        }
        Ok(response)
    }

    /// The response, and the time from sending to receiving.
    pub(super) fn ask(&self, request: &Value) -> anyhow::Result<(Value, Duration)> {
        let sent = Instant::now();
        self.send(request)?;
        Ok((self.receive()?, sent.elapsed()))
    }
}
