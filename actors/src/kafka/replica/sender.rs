//! Writes messages to the updates topic or the models topic, and waits for the brokers to
//! acknowledge them.

use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use rdkafka::ClientConfig;
use rdkafka::admin::TopicReplication;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, Producer as _, ThreadedProducer};
use seine_ops::config::KafkaConfig;

use super::chunked::{ChunkedMessage, MessageHeader};
use super::topic_settings::TopicRetention;
use crate::kafka::config::{ClientRole, max_record_bytes};
use crate::kafka::context::QuietContext;
use crate::kafka::error::without_secrets;
use crate::kafka::inspector::{ClusterInspector, InspectError};
use crate::kafka::position::RecordPosition;
use crate::kafka::rights::RequiredRight;

/// A blocking producer for one topic, which it creates if need be. It sends a large message in
/// chunks.
pub(super) struct TopicSender {
    client_config: ClientConfig,
    topic: String,
    retention: TopicRetention,
    inspector: Arc<ClusterInspector>,
    write_right: RequiredRight,
    create_right: RequiredRight,
    chunk_bytes: usize,
    /// Made for the first record, and again after a failure.
    producer: Mutex<Option<Arc<ThreadedProducer<QuietContext>>>>,
}

impl TopicSender {
    pub(super) fn new(
        config: &KafkaConfig,
        topic: &str,
        retention: TopicRetention,
        inspector: Arc<ClusterInspector>,
    ) -> Self {
        Self {
            client_config: ClientRole::Sender.properties(config),
            topic: topic.to_owned(),
            retention,
            inspector,
            write_right: RequiredRight::on_topic("Write", topic),
            create_right: RequiredRight::on_topic("Create", topic),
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
        let failed = |cause| format!("cannot write to the Kafka topic {}: {cause}", self.topic);
        let producer = self.producer().map_err(failed)?;
        let send_all = || {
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
        let position = send_all().map_err(|error: KafkaError| {
            // The error may be fatal to the producer, or the topic may have gone.
            let _failed = self.producer.lock().take();
            let fatal = producer.client().fatal_error().map(|(code, _)| code);
            failed(
                match fatal.or(error.rdkafka_error_code()).map(InspectError::from) {
                    Some(InspectError::Denied) => self.write_right.refused(),
                    _ => error.to_string(),
                },
            )
        })?;
        self.write_right.granted();
        Ok(position)
    }

    fn producer(&self) -> Result<Arc<ThreadedProducer<QuietContext>>, String> {
        let is_sound = |it: &Arc<ThreadedProducer<_>>| it.client().fatal_error().is_none();
        if let Some(producer) = self.producer.lock().clone().filter(is_sound) {
            return Ok(producer);
        }
        // No lock is held, so that in an outage the callers do not wait for each other's timeouts.
        let mut config = self.client_config.clone();
        match self.create_topic_if_missing() {
            Ok(()) => self.create_right.granted(),
            // Such a broker may still create a topic that is written to.
            Err(InspectError::Unsupported) => drop(config.set("allow.auto.create.topics", "true")),
            Err(InspectError::Denied) => return Err(self.create_right.refused()),
            // The topic may have been created all the same.
            Err(InspectError::Unreachable(_)) => {}
            Err(error) => return Err(error.to_string()),
        }
        let producer = config
            .create_with_context(QuietContext)
            .map_err(without_secrets)?;
        Ok(self.producer.lock().insert(Arc::new(producer)).clone())
    }

    fn create_topic_if_missing(&self) -> Result<(), InspectError> {
        let metadata = match self.inspector.metadata(&self.topic) {
            Ok(metadata) if metadata.replicas.is_empty() => metadata,
            // The topic exists, or the lookup failed. The write then retries or reports the cause.
            _ => return Ok(()),
        };
        let mut topic = self
            .retention
            .new_topic(&self.topic, metadata.brokers.len());
        let created = self.inspector.create(&topic, &metadata);
        if !matches!(
            created,
            Err(InspectError::Refused(
                RDKafkaErrorCode::PolicyViolation | RDKafkaErrorCode::InvalidConfig
            ))
        ) {
            return created;
        }
        // A cluster may have a policy against those settings, so try again with its defaults. The
        // check of the topic's settings warns later if the defaults are unsafe.
        topic.replication = TopicReplication::Fixed(-1);
        topic.config.retain(|(name, _)| *name == "cleanup.policy");
        self.inspector.create(&topic, &metadata)
    }
}
