//! Probes whether the brokers answer and the topics exist, for the readiness check. Each change is
//! logged once.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;
use rdkafka::client::{Client, ClientContext};
use rdkafka::consumer::Consumer as _;
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::producer::Producer as _;
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::{QueriesClient, ResultsClient};
use super::lag::LagMonitor;
use super::replica::Replica;

const PROBE_TIMEOUT: Duration = Duration::from_secs(3);
/// The shorter interval between probes while only the replica's catching up delays the
/// subscription.
const CATCH_UP_INTERVAL: Duration = Duration::from_millis(100);
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// A shared view of whether this instance can take queries from Kafka: the brokers answer, both
/// topics exist, and the replica has caught up.
#[derive(Clone)]
pub struct KafkaHealth {
    /// The result of the last probe of the brokers.
    brokers: Arc<Mutex<Result<(), String>>>,
    replica: Replica,
}

/// A handle on the thread that probes the brokers. Dropping it stops and joins the thread.
pub(super) struct HealthThread(Option<(Sender<()>, JoinHandle<()>)>);

impl KafkaHealth {
    pub(super) fn new(replica: Replica) -> Self {
        let brokers = Arc::new(Mutex::new(Err("connecting to Kafka".into())));
        Self { brokers, replica }
    }

    /// What keeps queries from being read or answered, if anything does.
    pub fn check(&self) -> Result<(), String> {
        let brokers = self.brokers.lock().clone();
        brokers.and_then(|()| self.replica.check())
    }

    /// Starts the thread that probes the brokers and measures the lag.
    ///
    /// The thread also subscribes the consumer, once both topics exist and the graphs are current.
    /// A member that joined its group before the topics existed would need a second rebalance,
    /// which can take as long as the session timeout.
    pub(super) fn spawn_probe(
        &self,
        config: &KafkaConfig,
        queries: Arc<QueriesClient>,
        results: ResultsClient,
    ) -> io::Result<HealthThread> {
        let (health, config) = (self.clone(), config.clone());
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("seine-kafka-health".into())
            .spawn(move || {
                let (mut is_subscribed, mut lag) = (false, LagMonitor::default());
                loop {
                    // Each client asks about its own topic, with its own right to create it.
                    let mut outcome = probe(queries.client(), &config.brokers, &config.queries)
                        .and_then(|()| probe(results.client(), &config.brokers, &config.results));
                    if outcome.is_ok() && !is_subscribed && health.replica.check().is_ok() {
                        outcome = queries
                            .subscribe(&[&config.queries])
                            .map_err(|error| error.to_string());
                        is_subscribed = outcome.is_ok();
                    }
                    let is_up = outcome.is_ok();
                    health.record(outcome, &config);
                    if is_up {
                        lag.measure_if_due(&queries);
                    }
                    let interval = if is_up && !is_subscribed {
                        CATCH_UP_INTERVAL
                    } else {
                        PROBE_INTERVAL
                    };
                    if stopped.recv_timeout(interval) != Err(RecvTimeoutError::Timeout) {
                        break;
                    }
                }
            })?;
        Ok(HealthThread(Some((stop, thread))))
    }

    fn record(&self, outcome: Result<(), String>, config: &KafkaConfig) {
        KAFKA.up.set(u8::from(outcome.is_ok()));
        let mut last = self.brokers.lock();
        match &outcome {
            same if *same == *last => {}
            Ok(()) => tracing::info!(
                brokers = config.brokers,
                queries = config.queries,
                results = config.results,
                "connected to Kafka"
            ),
            Err(problem) => tracing::warn!("{problem}"),
        }
        *last = outcome;
    }
}

impl Drop for HealthThread {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            // The service is ending, so how the thread ended changes nothing.
            let _ = thread.join();
        }
    }
}

fn probe<C: ClientContext>(client: &Client<C>, brokers: &str, topic: &str) -> Result<(), String> {
    let metadata = client
        .fetch_metadata(Some(topic), PROBE_TIMEOUT)
        .map_err(|_| format!("Kafka is unreachable: no broker at {brokers} answers"))?;
    let missing = || format!("the Kafka topic {topic} is missing: it does not exist on {brokers}");
    let found = metadata.topics().first().ok_or_else(missing)?;
    match found.error().map(RDKafkaErrorCode::from) {
        None => Ok(()),
        Some(RDKafkaErrorCode::UnknownTopicOrPartition) => Err(missing()),
        Some(error) => Err(format!("the Kafka topic {topic} cannot be used: {error}")),
    }
}
