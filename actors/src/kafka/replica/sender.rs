//! Writes messages to the updates topic or the models topic, and waits for the brokers to
//! acknowledge them.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use rdkafka::ClientConfig;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::producer::{BaseRecord, Producer as _, ThreadedProducer};
use seine_ops::config::KafkaConfig;

use super::chunked::{ChunkedMessage, MessageHeader};
use super::context::QuietContext;
use super::position::RecordPosition;
use crate::kafka::config::{PRODUCER_DEFAULTS, client_config, max_record_bytes};

const CREATION_TIMEOUT: Duration = Duration::from_secs(3);

/// A caller waits for each record, so it is sent at once and given up on soon.
const DEFAULTS: [(&str, &str); 2] = [("linger.ms", "0"), ("message.timeout.ms", "10000")];

/// A blocking producer for one topic, which it creates if need be. It sends a large message in
/// chunks.
pub(super) struct TopicSender {
    client_config: ClientConfig,
    topic: String,
    /// The `cleanup.policy` that the topic gets if it has to be made.
    cleanup_policy: &'static str,
    chunk_bytes: usize,
    /// Made for the first record, and again after a failure.
    producer: Mutex<Option<Arc<ThreadedProducer<QuietContext>>>>,
}

impl TopicSender {
    pub(super) fn new(config: &KafkaConfig, topic: &str, cleanup_policy: &'static str) -> Self {
        Self {
            client_config: client_config(config, &[PRODUCER_DEFAULTS, &DEFAULTS].concat()),
            topic: topic.to_owned(),
            cleanup_policy,
            // The topic's own limit is not known, so a chunk stays well within the usual one.
            chunk_bytes: (max_record_bytes(config) / 2).min(500_000),
            producer: Mutex::default(),
        }
    }

    /// Sends an update, keyed by its graph so that all of a graph's updates share a partition. A
    /// batch that fits one record goes as plain JSON. Returns the position of the last record.
    pub(super) fn send_update(
        &self,
        graph: &str,
        message: ChunkedMessage,
    ) -> Result<RecordPosition, String> {
        let key = |_| graph.to_owned();
        match message.header == MessageHeader::Batch && message.bytes.len() <= self.chunk_bytes {
            true => self.send([message.bytes], None, key),
            false => self.send(message.into_chunks(self.chunk_bytes), None, key),
        }
    }

    /// Sends a message that supersedes the earlier ones with this `prefix`. Each chunk has a key of
    /// its own, so that Kafka's log compaction keeps the whole of the latest message.
    pub(super) fn send_latest(
        &self,
        prefix: &str,
        message: ChunkedMessage,
    ) -> Result<RecordPosition, String> {
        let key = |index| format!("{prefix}/{index}");
        self.send(message.into_chunks(self.chunk_bytes), Some(0), key)
    }

    fn send(
        &self,
        values: impl IntoIterator<Item = Vec<u8>>,
        partition: Option<i32>,
        key: impl Fn(usize) -> String,
    ) -> Result<RecordPosition, String> {
        let send_all = || {
            let producer = self.producer()?;
            let mut last = Err(KafkaError::Canceled);
            for (index, value) in values.into_iter().enumerate() {
                let ((reply, delivered), key) = (mpsc::channel(), key(index));
                let mut record = BaseRecord::with_opaque_to(&self.topic, Box::new(reply));
                record.partition = partition;
                (producer.send(record.key(&key).payload(&value))).map_err(|(error, _)| error)?;
                last = Ok(delivered.recv().unwrap_or(Err(KafkaError::Canceled))?);
            }
            last
        };
        send_all().map_err(|error: KafkaError| {
            // The error may be fatal to the producer, or the topic may have gone.
            let _failed = self.producer.lock().take();
            format!("cannot write to the Kafka topic {}: {error}", self.topic)
        })
    }

    fn producer(&self) -> KafkaResult<Arc<ThreadedProducer<QuietContext>>> {
        let mut held = self.producer.lock();
        if let Some(producer) = held
            .as_ref()
            .filter(|it| it.client().fatal_error().is_none())
        {
            return Ok(producer.clone());
        }
        self.create_topic()?;
        let producer = self.client_config.create_with_context(QuietContext)?;
        Ok(held.insert(Arc::new(producer)).clone())
    }

    /// Asks for the topic, with one partition so that all records have one order. The brokers may
    /// well refuse, because the topic exists or Seine may not create it. Sending then shows whether
    /// that matters.
    fn create_topic(&self) -> KafkaResult<()> {
        let admin: AdminClient<QuietContext> =
            self.client_config.create_with_context(QuietContext)?;
        let brokers_default = TopicReplication::Fixed(-1);
        let topic = NewTopic::new(&self.topic, 1, brokers_default)
            .set("cleanup.policy", self.cleanup_policy);
        let options = AdminOptions::new().request_timeout(Some(CREATION_TIMEOUT));
        if let Ok(runtime) = tokio::runtime::Builder::new_current_thread().build() {
            let outcome = runtime.block_on(admin.create_topics([&topic], &options));
            tracing::debug!(?outcome, "asked for the topic {}", self.topic);
        }
        Ok(())
    }
}
