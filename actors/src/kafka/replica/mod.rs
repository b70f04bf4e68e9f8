//! Replication between instances, with Kafka as the log (state machine replication).
//!
//! Every instance applies the whole updates topic in order, so a graph is a function of that topic
//! alone. An update that comes over HTTP is therefore only written to the topic, and takes effect
//! when it is read back. Instances also publish their models to the models topic, and adopt newer
//! ones from it. Each topic has a thread, as all of this blocks.

mod announcer;
mod backfill;
mod chunked;
mod feed;
mod follow_error;
mod follower;
mod models;
mod monitor;
mod partition;
mod results;
mod roster;
mod sender;
mod status;
mod topic_settings;
mod update_message;
mod updates;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use seine_ops::config::KafkaConfig;
use seine_store::TopicOffsets;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::timeout;

use super::error::KafkaFailure;
use super::inspector::ClusterInspector;
use crate::catalogue::Catalogue;
use crate::live::{AppliedUpdate, GraphUpdate, LiveGraphs, UpdateError};
use crate::protocol::{ErrorCode, QueryError};
use announcer::GraphAnnouncer;
use feed::TopicFeed;
use follower::TopicFollower;
use models::ModelExchange;
pub use models::{ModelKey, ReplicatedModels};
use monitor::TopicMonitor;
use results::RecentResults;
use sender::TopicSender;
use status::ReplicaStatus;
use topic_settings::{SettingsAudit, TopicRetention};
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
    inspector: Arc<ClusterInspector>,
    sender: Arc<TopicSender>,
    feed: Arc<TopicFeed>,
    catalogue: Arc<Catalogue>,
    results: Arc<RecentResults>,
    status: Arc<ReplicaStatus>,
    models: Arc<dyn ReplicatedModels>,
    /// Why a thread failed, if one has. The channel is closed when both threads have ended.
    failure: watch::Receiver<Option<String>>,
}

impl Replica {
    /// Starts reading both topics. The brokers need not be up, and the topics need not exist. It
    /// must be called inside an actix system, on which `fresh` queries then wait.
    pub fn start(
        config: &KafkaConfig,
        graphs: LiveGraphs,
        models: Arc<dyn ReplicatedModels>,
    ) -> Result<Self, KafkaFailure> {
        let offsets = graphs.topic_offsets(&config.updates);
        let offsets = offsets.map_err(|error| KafkaFailure::Behind(error.to_string()))?;
        let inspector = Arc::new(ClusterInspector::new(config)?);
        let connect = |topic, retention| {
            let monitor =
                TopicMonitor::start(inspector.clone(), SettingsAudit::new(topic, retention))?;
            io::Result::Ok((
                monitor,
                TopicSender::new(config, topic, retention, inspector.clone()),
            ))
        };
        let (monitor, sender) = connect(&config.updates, TopicRetention::Everything)?;
        let (models_monitor, models_sender) =
            connect(&config.models, TopicRetention::LatestOfEachKey)?;
        let (fail, failure) = watch::channel(None);
        let replica = Self {
            inspector,
            sender: Arc::new(sender),
            feed: Arc::new(TopicFeed {
                monitor: monitor.clone(),
                wanted: Arc::default(),
                runtime: Handle::current(),
            }),
            catalogue: graphs.catalogue().clone(),
            results: Arc::default(),
            status: Arc::new(ReplicaStatus::new(config)),
            models: models.clone(),
            failure,
        };
        replica.catalogue.set_feed(replica.feed.clone());
        let wanted = &replica.feed.wanted;
        let follower = TopicFollower::new(config, monitor, &offsets, config.skip_lost_updates);
        let applier = UpdateApplier::new(
            follower,
            offsets,
            graphs,
            replica.results.clone(),
            wanted.clone(),
        );
        let exchange = ModelExchange::new(
            TopicFollower::new(
                config,
                models_monitor,
                &TopicOffsets::start_of(&config.models),
                true,
            ),
            models_sender,
            GraphAnnouncer::new(&config.group, replica.catalogue.clone(), wanted.clone()),
            models,
        );
        replica.spawn("seine-updates", fail.clone(), |status| applier.run(status))?;
        replica.spawn("seine-models", fail, |status| {
            exchange.run(status);
            Ok(())
        })?;
        Ok(replica)
    }

    pub(super) fn inspector(&self) -> &ClusterInspector {
        &self.inspector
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
        self.check_available()?;
        if let GraphUpdate::Change(batch) = &update {
            self.check_exists(batch.graph.as_deref())?;
        }
        let time = match update {
            GraphUpdate::Put(..) => GRAPH_TIMEOUT,
            GraphUpdate::Change(_) | GraphUpdate::Remove(_) => BATCH_TIMEOUT,
        };
        let is_drop = matches!(update, GraphUpdate::Remove(_));
        let ((graph, message), seen) =
            (update_message::encode_update(update)?, self.results.count());
        let position =
            (self.sender.send_update(&graph, message)).map_err(UpdateError::Unconfirmed)?;
        if !self.feed.monitor.has_partition(position.partition) {
            self.feed.monitor.request_probe();
        }
        let applied = (self.results.wait_for(position, seen, time)).unwrap_or_else(|| {
            let cause = "the update is in the Kafka topic, but this instance has not got that far";
            Err(UpdateError::Unconfirmed(cause.into()))
        })?;
        // Only the sending instance withdraws the models. If every instance did, one that replayed
        // the drop later would withdraw newer models.
        if is_drop {
            self.models.dropped(&graph);
        }
        Ok(applied)
    }

    /// Keeps a batch for a mistyped name off the topic, where it would be taken for a sign that the
    /// graph exists. Another instance may have uploaded the graph a moment ago, so this waits for
    /// the topic before it refuses.
    fn check_exists(&self, graph: Option<&str>) -> Result<(), UpdateError> {
        if self.catalogue.find(graph).is_err() && !self.feed.catch_up(BATCH_TIMEOUT) {
            let cause = "this instance lacks the graph, and has not caught up on the Kafka topic";
            return Err(UpdateError::Unconfirmed(cause.into()));
        }
        self.catalogue.find(graph)?;
        Ok(())
    }

    /// Fails, with the reason, unless this instance can answer the group's queries: it has read both
    /// topics to where they ended at start-up, can go on reading, and lacks no graph.
    pub fn check(&self) -> Result<(), String> {
        self.status.check()
    }

    /// Fails while the updates topic cannot be applied, so that any graph may be wrong.
    pub fn check_available(&self) -> Result<(), QueryError> {
        (self.status.halted.check()).map_err(|cause| QueryError::new(ErrorCode::Unavailable, cause))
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
