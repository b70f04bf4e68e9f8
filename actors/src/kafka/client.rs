//! The librdkafka clients of the queries and results topics, whose callbacks become messages to the
//! actors.

use actix::Recipient;
use parking_lot::Mutex;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext, ThreadedProducer};
use rdkafka::{ClientContext, TopicPartitionList};
use seine_ops::config::KafkaConfig;

use super::config::ClientRole;
use super::messages::{DeliveryReport, OutgoingResponse, PollRecords};
use super::throttle::LogThrottle;

/// The librdkafka consumer of the queries topic. Its callbacks collect rebalance events.
pub(super) type QueriesClient = BaseConsumer<ClientCallbacks<Mutex<Vec<RebalanceEvent>>>>;
/// The librdkafka producer of the results topic. Its callbacks send delivery reports to an actor.
pub(super) type ResultsClient = ThreadedProducer<ClientCallbacks<Recipient<DeliveryReport>>>;

/// A change in the partitions that the consumer group gives to this instance.
pub(super) enum RebalanceEvent {
    Assigned(Vec<i32>),
    Revoked(Vec<i32>),
}

/// The rdkafka context of one client. It logs the client's errors, and passes its other callbacks
/// to `target`.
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

/// Creates the consumer, not yet subscribed. It wakes `actor` whenever its queue stops being empty.
pub(super) fn queries_client(
    config: &KafkaConfig,
    actor: Recipient<PollRecords>,
) -> KafkaResult<QueriesClient> {
    let mut queries_client: QueriesClient = (ClientRole::Queries.properties(config))
        .create_with_context(ClientCallbacks::new(Mutex::default()))?;
    queries_client.set_nonempty_callback(move || actor.do_send(PollRecords));

    Ok(queries_client)
}

/// Creates the producer, which sends every delivery report to `actor`.
pub(super) fn results_client(
    config: &KafkaConfig,
    actor: Recipient<DeliveryReport>,
) -> KafkaResult<ResultsClient> {
    (ClientRole::Results.properties(config)).create_with_context(ClientCallbacks::new(actor))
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
            Some(RDKafkaErrorCode::PartitionEOF) => {}
            // The health thread logs each of these once.
            Some(RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::UnknownTopicOrPartition) => {
                tracing::debug!("Kafka: {reason}");
            }
            code if self.log_throttle.lock().allows(code) => tracing::warn!("Kafka: {reason}"),
            _ => tracing::debug!("Kafka: {reason}"),
        }
    }
}

impl ConsumerContext for ClientCallbacks<Mutex<Vec<RebalanceEvent>>> {
    /// This runs inside the consumer actor's own call to `poll`, so it only records the event. The
    /// actor applies it when that call returns.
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

impl ProducerContext for ClientCallbacks<Recipient<DeliveryReport>> {
    type DeliveryOpaque = Box<OutgoingResponse>;

    fn delivery(&self, result: &DeliveryResult<'_>, outgoing: Box<OutgoingResponse>) {
        let error = result.as_ref().err().map(|(error, _)| error.clone());
        self.target.do_send(DeliveryReport { outgoing, error });
    }
}
