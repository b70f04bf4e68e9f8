//! Requests from a Kafka topic and responses to another, each answered at least once.
//!
//! Two actors share one thread: the consumer reads and keeps the offsets, and the producer sends.
//! Neither blocks. A second thread watches the brokers, since asking them does block.

mod client;
mod consumer;
mod health;
mod lag;
mod offsets;
mod producer;
mod record;
mod replica;
mod send_queue;
mod throttle;

use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use actix::{Addr, AsyncContext, Context, System, SystemRunner};
use rdkafka::consumer::{CommitMode, Consumer as _};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use seine_ops::config::KafkaConfig;
use tokio::sync::watch;
use tokio::time::timeout;

use client::QueriesClient;
use consumer::{QueryConsumer, StartDrain};
use health::HealthThread;
pub use health::KafkaHealth;
use producer::ResultProducer;
pub use replica::{ModelKey, Replica, ReplicatedModels};

use crate::runtime::Pipeline;

/// The time allowed for the last commit and for leaving the group. librdkafka sets none.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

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

/// The running consumer and producer.
pub struct KafkaService {
    consumer: Addr<QueryConsumer>,
    health: KafkaHealth,
    /// Closed when the thread has ended.
    state: watch::Receiver<ServiceState>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ServiceState {
    Serving,
    /// The actors stopped because they were told to. The clients may still be closing.
    Drained,
    Failed,
}

impl KafkaService {
    /// Starts the clients. The brokers need not be up. No query is read until `replica` has caught up.
    pub fn start(
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        replica: Replica,
    ) -> Result<Self, KafkaFailure> {
        let health = KafkaHealth::new(replica);
        let (started, start) = mpsc::channel();
        let (announce, state) = watch::channel(ServiceState::Serving);
        let (config, watched) = (config.clone(), health.clone());
        let serve = move || match KafkaThread::start(&config, pipeline, &watched) {
            Ok((running, consumer)) => {
                drop(started.send(Ok(consumer)));
                running.finish(&announce);
            }
            Err(failure) => drop(started.send(Err(failure))),
        };
        thread::Builder::new()
            .name("seine-kafka".into())
            .spawn(serve)?;
        let consumer = start.recv().map_err(|_| KafkaFailure::Fatal)??;
        Ok(Self {
            consumer,
            health,
            state,
        })
    }

    /// A live view of the brokers' state.
    pub fn health(&self) -> KafkaHealth {
        self.health.clone()
    }

    /// Resolves when the actors have stopped, which before [`drain`](Self::drain) is a failure.
    pub async fn ended(&self) {
        drop(
            self.state
                .clone()
                .wait_for(|state| *state != ServiceState::Serving)
                .await,
        );
    }

    /// Stops reading, answers what was read, commits and leaves the group. A query that takes
    /// longer than `time` is not committed, so the next instance answers it.
    pub async fn drain(mut self, time: Duration) -> Result<(), KafkaFailure> {
        self.consumer.do_send(StartDrain(time));
        timeout(time + CLOSE_TIMEOUT, self.ended())
            .await
            .map_err(|_| KafkaFailure::Fatal)?;
        let closed = async { while self.state.changed().await.is_ok() {} };
        if timeout(CLOSE_TIMEOUT, closed).await.is_err() {
            tracing::warn!("left Kafka without a reply; some queries may be answered twice");
        }
        match *self.state.borrow() {
            ServiceState::Drained => Ok(()),
            ServiceState::Serving | ServiceState::Failed => Err(KafkaFailure::Fatal),
        }
    }
}

/// What the Kafka thread owns.
struct KafkaThread {
    system: SystemRunner,
    watcher: HealthThread,
    reader: Arc<QueriesClient>,
}

impl KafkaThread {
    fn start(
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        health: &KafkaHealth,
    ) -> Result<(Self, Addr<QueryConsumer>), KafkaFailure> {
        let system = System::new();
        // Each actor needs the other's address, and each client its actor's, before any is running.
        let (reading, sending) = (
            Context::<QueryConsumer>::new(),
            Context::<ResultProducer>::new(),
        );
        let writer = client::writer(config, sending.address())?;
        let reader = Arc::new(client::reader(config, reading.address())?);
        let consumer = QueryConsumer::new(reader.clone(), config, pipeline, sending.address());
        let producer = ResultProducer::new(writer.clone(), config, reading.address());
        let watcher = health.spawn_probe(config, reader.clone(), writer)?;
        let consumer = system.block_on(async {
            sending.run(producer);
            reading.run(consumer)
        });
        Ok((
            Self {
                system,
                watcher,
                reader,
            },
            consumer,
        ))
    }

    /// Runs the actors until they stop, then commits and leaves the group.
    fn finish(self, announce: &watch::Sender<ServiceState>) {
        announce.send_replace(match self.system.run_with_code() {
            Ok(0) => ServiceState::Drained,
            _ => ServiceState::Failed,
        });
        match self.reader.commit_consumer_state(CommitMode::Sync) {
            Ok(()) | Err(KafkaError::ConsumerCommit(RDKafkaErrorCode::NoOffset)) => {}
            Err(error) => {
                tracing::warn!(%error, "the last commit failed; some queries may be answered twice")
            }
        }
        // The watcher shares the reader, which leaves its group when the last of them drops it.
        drop(self.watcher);
    }
}

/// Ends the Kafka thread when an actor ends. actix lets one die, even of a panic, unnoticed.
struct StopSystemOnDrop;

impl Drop for StopSystemOnDrop {
    fn drop(&mut self) {
        if let Some(system) = System::try_current() {
            system.stop_with_code(1);
        }
    }
}
