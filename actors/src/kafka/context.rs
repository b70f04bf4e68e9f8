//! The librdkafka callbacks of every client but those of the queries and results topics.

use std::sync::mpsc;

use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::producer::{DeliveryResult, ProducerContext};

use super::position::RecordPosition;

/// An rdkafka context that logs only at debug level, because the clients of the queries topic meet
/// the same brokers and already report their faults. For a producer, it sends each delivery report
/// down the channel that came with the record.
pub(super) struct QuietContext;

impl ClientContext for QuietContext {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!(facility, "Kafka: {message}");
    }

    fn error(&self, _: KafkaError, reason: &str) {
        tracing::debug!("Kafka: {reason}");
    }
}

impl ConsumerContext for QuietContext {}

impl ProducerContext for QuietContext {
    type DeliveryOpaque = Box<mpsc::Sender<KafkaResult<RecordPosition>>>;

    fn delivery(&self, result: &DeliveryResult<'_>, reply: Self::DeliveryOpaque) {
        drop(reply.send(match result {
            Ok(message) => Ok(RecordPosition::of(message)),
            Err((error, _)) => Err(error.clone()),
        }));
    }
}
