//! Error.

use std::io;

use rdkafka::error::KafkaError;

/// Why the Kafka side cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KafkaFailure {
    /// librdkafka refused the configuration.
    #[error("invalid Kafka configuration: {0}")]
    Config(String),
    /// A thread could not be started.
    #[error("cannot start the Kafka clients")]
    Thread(#[from] io::Error),
    /// A client cannot go on. A restart replays every query that was not answered.
    #[error("a Kafka client stopped on a fatal error")]
    Fatal,
    /// This instance cannot have the graphs that the updates topic makes.
    #[error("stopped, so as not to answer from graphs that lack changes: {0}")]
    Behind(String),
}

impl From<KafkaError> for KafkaFailure {
    fn from(error: KafkaError) -> Self {
        Self::Config(match error {
            // Its own message ends with the value, which may be a password.
            KafkaError::ClientConfig(_, reason, key, _) => format!("kafka.client.{key}: {reason}"),
            KafkaError::ClientCreation(reason) => reason,
            other => other.to_string(),
        })
    }
}
