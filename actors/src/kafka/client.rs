//! The librdkafka clients: their settings, and their callbacks turned into messages.

use actix::Addr;
use parking_lot::Mutex;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext, ThreadedProducer};
use rdkafka::{ClientConfig, ClientContext, TopicPartitionList};
use seine_ops::config::KafkaConfig;

use super::consumer::{Consumer, Poll};
use super::producer::{Answer, Outcome, Producer};
use super::throttle::Throttle;

pub(super) type Reader = BaseConsumer<Callbacks<Mutex<Vec<Reassignment>>>>;
pub(super) type Writer = ThreadedProducer<Callbacks<Addr<Producer>>>;

const READER_DEFAULTS: &[(&str, &str)] = &[
    // By default an offset is stored when its record is read, so a crash would lose the query.
    ("enable.auto.offset.store", "false"),
    ("auto.commit.interval.ms", "1000"),
    // By default a new group skips the queries that were sent before it joined.
    ("auto.offset.reset", "earliest"),
];

pub(super) const WRITER_DEFAULTS: &[(&str, &str)] = &[
    ("enable.idempotence", "true"),
    ("linger.ms", "1"),
    // The Java client's, so that a sender can tell which partition will hold its answer.
    ("partitioner", "murmur2_random"),
];

/// A change in the partitions that this instance reads.
pub(super) enum Reassignment {
    Assigned(Vec<i32>),
    Revoked(Vec<i32>),
}

/// Logs for a client, and holds where its other callbacks go.
pub(super) struct Callbacks<T> {
    pub(super) target: T,
    complaints: Mutex<Throttle<Option<RDKafkaErrorCode>>>,
}

impl<T> Callbacks<T> {
    fn new(target: T) -> Self {
        Self {
            target,
            complaints: Mutex::new(Throttle::new()),
        }
    }
}

pub(super) fn reader(config: &KafkaConfig, actor: Addr<Consumer>) -> KafkaResult<Reader> {
    let mut settings = settings(config, READER_DEFAULTS);
    let mut reader: Reader = settings
        .set("group.id", &config.group)
        .create_with_context(Callbacks::new(Mutex::default()))?;
    reader.set_nonempty_callback(move || actor.do_send(Poll));

    Ok(reader)
}

pub(super) fn writer(config: &KafkaConfig, actor: Addr<Producer>) -> KafkaResult<Writer> {
    settings(config, WRITER_DEFAULTS).create_with_context(Callbacks::new(actor))
}

/// The most that a record may hold.
pub(super) fn record_bytes(config: &KafkaConfig) -> usize {
    const LIBRDKAFKA_DEFAULT: usize = 1_000_000;

    let chosen = config.client.get("message.max.bytes");
    (chosen.and_then(|bytes| bytes.parse().ok())).unwrap_or(LIBRDKAFKA_DEFAULT)
}

pub(super) fn settings(config: &KafkaConfig, defaults: &[(&str, &str)]) -> ClientConfig {
    let mut settings = ClientConfig::new();
    let traces = config.client.contains_key("debug");
    settings.set_log_level(if traces {
        RDKafkaLogLevel::Debug
    } else {
        RDKafkaLogLevel::Warning
    });
    settings
        .set("bootstrap.servers", &config.brokers)
        .set("client.id", "seine");
    // By default a partition added to a topic goes unnoticed for five minutes.
    settings.set("topic.metadata.refresh.interval.ms", "5000");
    // The built-in OpenSSL does not know where this system keeps its certificate authorities.
    if ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .iter()
        .all(|name| std::env::var_os(name).is_none())
    {
        settings.set("ssl.ca.location", "probe");
    }
    let chosen = config
        .client
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()));
    for (key, value) in defaults.iter().copied().chain(chosen) {
        settings.set(key, value);
    }
    settings
}

impl<T: Send + Sync> ClientContext for Callbacks<T> {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        match (facility, level) {
            // Both clients get the operator's properties, so each ignores some. A failed
            // connection is also reported as an error.
            ("CONFWARN" | "FAIL", _) => tracing::debug!(facility, "Kafka: {message}"),
            (_, RDKafkaLogLevel::Debug | RDKafkaLogLevel::Info | RDKafkaLogLevel::Notice) => {
                tracing::info!(facility, "Kafka: {message}");
            }
            _ => tracing::warn!(facility, "Kafka: {message}"),
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        match error.rdkafka_error_code() {
            // The health watcher says each of these once.
            Some(RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::UnknownTopicOrPartition) => {
                tracing::debug!("Kafka: {reason}");
            }
            code if self.complaints.lock().allows(code) => tracing::warn!("Kafka: {reason}"),
            _ => tracing::debug!("Kafka: {reason}"),
        }
    }
}

impl ConsumerContext for Callbacks<Mutex<Vec<Reassignment>>> {
    /// Runs inside the consumer's own call to poll, so it only leaves a note for when that returns.
    fn post_rebalance(&self, _: &Reader, rebalance: &Rebalance<'_>) {
        let numbers = |list: &TopicPartitionList| {
            list.elements()
                .iter()
                .map(|entry| entry.partition())
                .collect()
        };
        match rebalance {
            Rebalance::Assign(list) => self
                .target
                .lock()
                .push(Reassignment::Assigned(numbers(list))),
            Rebalance::Revoke(list) => self
                .target
                .lock()
                .push(Reassignment::Revoked(numbers(list))),
            Rebalance::Error(error) => tracing::warn!(%error, "a Kafka rebalance failed"),
        }
    }

    fn commit_callback(&self, result: KafkaResult<()>, _: &TopicPartitionList) {
        if let Err(error) = result
            && error.rdkafka_error_code() != Some(RDKafkaErrorCode::NoOffset)
        {
            tracing::warn!(%error, "a commit failed; some queries may be answered twice");
        }
    }
}

impl ProducerContext for Callbacks<Addr<Producer>> {
    type DeliveryOpaque = Box<Answer>;

    fn delivery(&self, result: &DeliveryResult<'_>, answer: Box<Answer>) {
        let error = result.as_ref().err().map(|(error, _)| error.clone());
        self.target.do_send(Outcome { answer, error });
    }
}
