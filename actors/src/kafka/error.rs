//! The failures that stop the Kafka clients, and with them the daemon.

use std::io;

use rdkafka::error::KafkaError;

/// Why the Kafka clients cannot start or go on.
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
    /// This instance cannot apply the whole updates topic, so its graphs would differ from the
    /// other instances'.
    #[error("stopped, so as not to answer from graphs that lack changes: {0}")]
    Behind(String),
}

impl From<KafkaError> for KafkaFailure {
    fn from(error: KafkaError) -> Self {
        Self::Config(without_secrets(error))
    }
}

/// The cause of an error in creating a client. rdkafka's own message ends with the value of the
/// property at fault, which may be a password.
pub(super) fn without_secrets(error: KafkaError) -> String {
    match error {
        KafkaError::ClientConfig(_, cause, ..) | KafkaError::ClientCreation(cause) => cause,
        other => other.to_string(),
    }
}
