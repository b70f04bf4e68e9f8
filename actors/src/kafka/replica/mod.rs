//! Replication between instances, with Kafka as the log (state machine replication).
//!
//! Every instance applies the whole updates topic in order, so a graph is a function of that topic
//! alone. An update that comes over HTTP is therefore only written to the topic, and takes effect
//! when it is read back. Instances also publish their models to the models topic, and adopt newer
//! ones from it. Each topic has a thread, as all of this blocks.

mod chunked;
mod context;
mod follower;
mod models;
mod position;
mod results;
mod sender;
mod status;
mod updates;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{io, thread};

use seine_ops::config::KafkaConfig;
use seine_store::TopicOffsets;
use tokio::sync::watch;
use tokio::time::timeout;

use super::error::KafkaFailure;
use crate::live::{AppliedUpdate, GraphUpdate, LiveGraphs, UpdateError};
use follower::TopicFollower;
use models::ModelExchange;
pub use models::{ModelKey, ReplicatedModels};
use results::RecentResults;
use sender::TopicSender;
use status::{ReadinessGate, ReplicaStatus};
use updates::UpdateApplier;

/// How long an update may take to come back from the topic. A whole graph gets longer, as it is
/// also stored in that time.
const BATCH_TIMEOUT: Duration = Duration::from_secs(30);
const GRAPH_TIMEOUT: Duration = Duration::from_secs(600);
const STOP_TIMEOUT: Duration = Duration::from_secs(1);

/// A handle on the threads that keep this instance's graphs and models in step with the other
/// instances'. With Kafka, every update goes through it. Clones share the threads.
#[derive(Clone)]
pub struct Replica {
    sender: Arc<TopicSender>,
    results: Arc<RecentResults>,
    status: Arc<ReplicaStatus>,
    models: Option<Arc<dyn ReplicatedModels>>,
    /// Why a thread failed, if one has. The channel is closed when both threads have ended.
    failure: watch::Receiver<Option<String>>,
}

impl Replica {
    /// Starts reading both topics. The brokers need not be up, and the topics need not exist.
    pub fn start(
        config: &KafkaConfig,
        graphs: LiveGraphs,
        models: Option<Arc<dyn ReplicatedModels>>,
    ) -> Result<Self, KafkaFailure> {
        let offsets = graphs.topic_offsets(&config.updates);
        let offsets = offsets.map_err(|error| KafkaFailure::Behind(error.to_string()))?;
        let (fail, failure) = watch::channel(None);
        let replica = Self {
            sender: Arc::new(TopicSender::new(config, &config.updates, "delete")),
            results: Arc::default(),
            status: Arc::new(ReplicaStatus {
                updates: ReadinessGate::for_topic(&config.updates),
                models: ReadinessGate::for_topic(&config.models),
                is_stopping: AtomicBool::new(false),
            }),
            models: models.clone(),
            failure,
        };
        let applier = UpdateApplier {
            follower: TopicFollower::new(config, offsets, config.skip_lost_updates)?,
            graphs,
            results: replica.results.clone(),
            partitions: Default::default(),
        };
        replica.spawn("seine-updates", fail.clone(), |status| applier.run(status))?;
        let Some(models) = models else {
            replica.status.models.open();
            return Ok(replica);
        };
        let exchange = ModelExchange::new(
            TopicFollower::new(config, TopicOffsets::start_of(&config.models), true)?,
            TopicSender::new(config, &config.models, "compact"),
            models,
        );
        replica.spawn("seine-models", fail, |status| {
            exchange.run(status);
            Ok(())
        })?;
        Ok(replica)
    }

    /// Runs `work` on a new thread, and reports its error or panic through `fail`.
    fn spawn(
        &self,
        name: &'static str,
        fail: watch::Sender<Option<String>>,
        work: impl FnOnce(&ReplicaStatus) -> Result<(), String> + Send + 'static,
    ) -> io::Result<()> {
        let status = self.status.clone();
        let run = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&status)));
            if let Err(cause) = outcome.unwrap_or_else(|_| Err(format!("{name} panicked"))) {
                fail.send_replace(Some(cause));
            }
        };
        thread::Builder::new()
            .name(name.into())
            .spawn(run)
            .map(drop)
    }

    /// Writes an update to the topic, and blocks until this instance has applied it from there.
    pub fn apply(&self, update: GraphUpdate) -> Result<AppliedUpdate, UpdateError> {
        let time = match update {
            GraphUpdate::Put(..) => GRAPH_TIMEOUT,
            GraphUpdate::Change(_) | GraphUpdate::Remove(_) => BATCH_TIMEOUT,
        };
        let is_drop = matches!(update, GraphUpdate::Remove(_));
        let ((graph, message), seen) = (updates::encode_update(update)?, self.results.count());
        let position =
            (self.sender.send_update(&graph, message)).map_err(UpdateError::Unconfirmed)?;
        let applied = (self.results.wait_for(position, seen, time)).unwrap_or_else(|| {
            let cause = "the update is in the Kafka topic, but this instance has not got that far";
            Err(UpdateError::Unconfirmed(cause.into()))
        })?;
        // Only the sending instance withdraws the models. If every instance did, one that replayed
        // the drop later would withdraw newer models.
        if let Some(models) = self.models.as_ref().filter(|_| is_drop) {
            models.dropped(&graph);
        }
        Ok(applied)
    }

    /// Fails, with the reason, until both topics have been read to where they ended at start-up.
    pub fn check(&self) -> Result<(), String> {
        self.status
            .updates
            .check()
            .and_then(|()| self.status.models.check())
    }

    /// Resolves if this instance can no longer have the graphs that the others have.
    pub async fn failed(&self) -> KafkaFailure {
        let mut failure = self.failure.clone();
        let cause = failure
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|it| it.clone());
        cause.map_or(KafkaFailure::Fatal, KafkaFailure::Behind)
    }

    /// Ends the threads. All that was applied is already stored, so a slow thread is not waited
    /// for.
    pub async fn stop(mut self) {
        self.status.is_stopping.store(true, Relaxed);
        let closed = async { while self.failure.changed().await.is_ok() {} };
        drop(timeout(STOP_TIMEOUT, closed).await);
    }
}
