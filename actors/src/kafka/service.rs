//! Starts and stops the thread on which the consumer and producer actors run.

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context, System, SystemRunner};
use rdkafka::consumer::{CommitMode, Consumer as _};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use seine_ops::config::KafkaConfig;
use tokio::sync::watch;
use tokio::time::timeout;

use super::client::{self, QueriesClient};
use super::consumer::QueryConsumer;
use super::error::KafkaFailure;
use super::health::{HealthThread, KafkaHealth};
use super::messages::StartDrain;
use super::producer::ResultProducer;
use super::replica::Replica;
use crate::runtime::Pipeline;

/// The time allowed for the last commit and for leaving the group. librdkafka sets none.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// A handle on the running consumer and producer, which answer the queries topic.
pub struct KafkaService {
    consumer: Addr<QueryConsumer>,
    health: KafkaHealth,
    /// The channel is closed when the thread has ended.
    state: watch::Receiver<ServiceState>,
}

/// Whether the Kafka actors are running and, if not, why they stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ServiceState {
    Serving,
    /// The actors stopped because they were told to. The clients may still be closing.
    Drained,
    /// An actor stopped of itself, on a fatal error or a panic.
    Failed,
}

impl KafkaService {
    /// Starts the clients. The brokers need not be up. No query is read until `replica` has caught up.
    pub fn start(
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        replica: Replica,
    ) -> Result<Self, KafkaFailure> {
        let health = KafkaHealth::new(config, replica);
        let (started, start) = mpsc::channel();
        let (announce, state) = watch::channel(ServiceState::Serving);
        let (config, thread_health) = (config.clone(), health.clone());
        let serve = move || match KafkaThread::start(&config, pipeline, &thread_health) {
            Ok((kafka_thread, consumer)) => {
                drop(started.send(Ok(consumer)));
                kafka_thread.finish(&announce);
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

/// What the Kafka thread owns: the actix system of the two actors, and what must outlive them for
/// the last commit.
struct KafkaThread {
    system: SystemRunner,
    health_thread: HealthThread,
    queries: Arc<QueriesClient>,
}

impl KafkaThread {
    fn start(
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        health: &KafkaHealth,
    ) -> Result<(Self, Addr<QueryConsumer>), KafkaFailure> {
        let system = System::new();
        // Each actor needs the other's address, and each client its actor's, before any is running.
        let (consumer_context, producer_context) = (
            Context::<QueryConsumer>::new(),
            Context::<ResultProducer>::new(),
        );
        let results = client::results_client(config, producer_context.address().recipient())?;
        let queries = Arc::new(client::queries_client(
            config,
            consumer_context.address().recipient(),
        )?);
        let consumer = QueryConsumer::new(
            queries.clone(),
            config,
            pipeline,
            producer_context.address(),
            health.clone(),
        );
        let producer = ResultProducer::new(
            results,
            config,
            consumer_context.address().recipient(),
            health.rights.clone(),
        );
        let health_thread = health.spawn_probe(config, queries.clone())?;
        let consumer = system.block_on(async {
            producer_context.run(producer);
            consumer_context.run(consumer)
        });
        Ok((
            Self {
                system,
                health_thread,
                queries,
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
        match self.queries.commit_consumer_state(CommitMode::Sync) {
            Ok(()) | Err(KafkaError::ConsumerCommit(RDKafkaErrorCode::NoOffset)) => {}
            Err(error) => {
                tracing::warn!(%error, "the last commit failed; some queries may be answered twice")
            }
        }
        // The health thread shares the consumer client, which leaves its group when its last owner
        // drops it.
        drop(self.health_thread);
    }
}
