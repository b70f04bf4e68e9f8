//! Decides whether this instance can take queries from Kafka, for the consumer and for the readiness
//! check. A thread probes whether the brokers answer and the topics exist, and logs each change.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::QueriesClient;
use super::inspector::{ClusterInspector, InspectError};
use super::lag::LagMonitor;
use super::replica::Replica;
use super::rights::RequiredRight;

const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// A shared view of whether this instance can take queries from Kafka: the brokers answer, both
/// topics exist, no right to them is missing, and the replica's graphs are the group's.
#[derive(Clone)]
pub struct KafkaHealth {
    /// The result of the last probe of the brokers.
    brokers: Arc<Mutex<Result<(), String>>>,
    pub(super) rights: Arc<ServingRights>,
    pub(super) replica: Replica,
}

/// The rights without which no query is answered. The client that uses one reports on it.
pub(super) struct ServingRights {
    pub(super) read_queries: RequiredRight,
    pub(super) join_group: RequiredRight,
    pub(super) write_results: RequiredRight,
}

/// A handle on the thread that probes the brokers. Dropping it stops and joins the thread.
pub(super) struct HealthThread(Option<(Sender<()>, JoinHandle<()>)>);

impl KafkaHealth {
    pub(super) fn new(config: &KafkaConfig, replica: Replica) -> Self {
        Self {
            brokers: Arc::new(Mutex::new(Err("connecting to Kafka".into()))),
            rights: Arc::new(ServingRights {
                read_queries: RequiredRight::on_topic("Read", &config.queries),
                join_group: RequiredRight::on_group("Read", &config.group),
                write_results: RequiredRight::on_topic("Write", &config.results),
            }),
            replica,
        }
    }

    /// What keeps queries from being read or answered, if anything does.
    pub fn check(&self) -> Result<(), String> {
        self.brokers.lock().clone()?;
        // These rights are not used while the replica has a fault, so they may have been granted.
        self.replica.check()?;
        self.rights.join_group.check()?;
        self.rights.read_queries.check()?;
        self.rights.write_results.check()
    }

    /// Whether the brokers answered the last probe, and had both topics.
    pub(super) fn has_topics(&self) -> bool {
        self.brokers.lock().is_ok()
    }

    /// Starts the thread that probes the brokers and measures the lag.
    pub(super) fn spawn_probe(
        &self,
        config: &KafkaConfig,
        queries: Arc<QueriesClient>,
    ) -> io::Result<HealthThread> {
        let (health, config) = (self.clone(), config.clone());
        let (stop, stopped) = mpsc::channel();
        let probe_until_stopped = move || {
            let (inspector, mut lag) = (health.replica.inspector(), LagMonitor::default());
            // Read and Write each imply Describe, which is all that a probe uses. So a probe can
            // find that they are missing, but not that they are there.
            let topics = [(&config.queries, "Read"), (&config.results, "Write")]
                .map(|(topic, operation)| (topic, RequiredRight::on_topic(operation, topic)));
            loop {
                let outcome = (topics.iter())
                    .try_for_each(|(topic, right)| probe(inspector, &config.brokers, topic, right));
                health.record(outcome, &config);
                KAFKA.ready.set(u8::from(health.check().is_ok()));
                if health.has_topics() {
                    lag.measure_if_due(&queries, inspector, &config.queries);
                }
                if stopped.recv_timeout(PROBE_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
            }
        };
        let thread = thread::Builder::new().name("seine-kafka-health".into());
        Ok(HealthThread(Some((
            stop,
            thread.spawn(probe_until_stopped)?,
        ))))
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

fn probe(
    inspector: &ClusterInspector,
    brokers: &str,
    topic: &str,
    right: &RequiredRight,
) -> Result<(), String> {
    let unusable = |cause: String| format!("the Kafka topic {topic} cannot be used: {cause}");
    let metadata = inspector.metadata(topic).map_err(|error| match error {
        InspectError::Unreachable(_) => {
            format!("Kafka is unreachable: no broker at {brokers} answers")
        }
        InspectError::Denied => unusable(right.refused()),
        other => unusable(other.to_string()),
    })?;
    right.granted();
    match metadata.replicas.is_empty() {
        true => Err(format!(
            "the Kafka topic {topic} is missing: it does not exist on {brokers}"
        )),
        false => Ok(()),
    }
}
