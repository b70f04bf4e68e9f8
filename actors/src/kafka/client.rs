//! The librdkafka clients: their settings, and their callbacks turned into messages.

use actix::Addr;
use parking_lot::Mutex;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext, ThreadedProducer};
use rdkafka::{ClientConfig, ClientContext, TopicPartitionList};
use seine_ops::config::KafkaConfig;

use super::consumer::{PollRecords, QueryConsumer};
use super::producer::{DeliveryReport, OutgoingResponse, ResultProducer};
use super::throttle::LogThrottle;

pub(super) type QueriesClient = BaseConsumer<ClientCallbacks<Mutex<Vec<RebalanceEvent>>>>;
pub(super) type ResultsClient = ThreadedProducer<ClientCallbacks<Addr<ResultProducer>>>;

const CONSUMER_DEFAULTS: &[(&str, &str)] = &[
    // By default an offset is stored when its record is read, so a crash would lose the query.
    ("enable.auto.offset.store", "false"),
    ("auto.commit.interval.ms", "1000"),
    // By default a new group skips the queries that were sent before it joined.
    ("auto.offset.reset", "earliest"),
];

pub(super) const PRODUCER_DEFAULTS: &[(&str, &str)] = &[
    ("enable.idempotence", "true"),
    ("linger.ms", "1"),
    // The Java client's, so that a sender can tell which partition will hold its answer.
    ("partitioner", "murmur2_random"),
];

/// A change in the partitions that this instance reads.
pub(super) enum RebalanceEvent {
    Assigned(Vec<i32>),
    Revoked(Vec<i32>),
}

/// Logs for a client, and holds where its other callbacks go.
pub(super) struct ClientCallbacks<T> {
    pub(super) target: T,
    log_throttle: Mutex<LogThrottle<Option<RDKafkaErrorCode>>>,
}

impl<T> ClientCallbacks<T> {
    fn new(target: T) -> Self {
        Self {
            target,
            log_throttle: Mutex::new(LogThrottle::new()),
        }
    }
}

pub(super) fn reader(
    config: &KafkaConfig,
    actor: Addr<QueryConsumer>,
) -> KafkaResult<QueriesClient> {
    let mut settings = client_config(config, CONSUMER_DEFAULTS);
    let mut reader: QueriesClient = settings
        .set("group.id", &config.group)
        .create_with_context(ClientCallbacks::new(Mutex::default()))?;
    reader.set_nonempty_callback(move || actor.do_send(PollRecords));

    Ok(reader)
}

pub(super) fn writer(
    config: &KafkaConfig,
    actor: Addr<ResultProducer>,
) -> KafkaResult<ResultsClient> {
    client_config(config, PRODUCER_DEFAULTS).create_with_context(ClientCallbacks::new(actor))
}

/// The most that a record may hold.
pub(super) fn max_record_bytes(config: &KafkaConfig) -> usize {
    const LIBRDKAFKA_DEFAULT: usize = 1_000_000;

    let chosen = config.client.get("message.max.bytes");
    (chosen.and_then(|bytes| bytes.parse().ok())).unwrap_or(LIBRDKAFKA_DEFAULT)
}

pub(super) fn client_config(config: &KafkaConfig, defaults: &[(&str, &str)]) -> ClientConfig {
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

impl<T: Send + Sync> ClientContext for ClientCallbacks<T> {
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
            code if self.log_throttle.lock().allows(code) => tracing::warn!("Kafka: {reason}"),
            _ => tracing::debug!("Kafka: {reason}"),
        }
    }
}

impl ConsumerContext for ClientCallbacks<Mutex<Vec<RebalanceEvent>>> {
    /// Runs inside the consumer's own call to poll, so it only leaves a note for when that returns.
    fn post_rebalance(&self, _: &QueriesClient, rebalance: &Rebalance<'_>) {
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
                .push(RebalanceEvent::Assigned(numbers(list))),
            Rebalance::Revoke(list) => self
                .target
                .lock()
                .push(RebalanceEvent::Revoked(numbers(list))),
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

impl ProducerContext for ClientCallbacks<Addr<ResultProducer>> {
    type DeliveryOpaque = Box<OutgoingResponse>;

    fn delivery(&self, result: &DeliveryResult<'_>, answer: Box<OutgoingResponse>) {
        let error = result.as_ref().err().map(|(error, _)| error.clone());
        self.target.do_send(DeliveryReport {
            outgoing: answer,
            error,
        });
    }
}
