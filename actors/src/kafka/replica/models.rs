//! Replicates trained models through the models topic, of which Kafka's log compaction keeps the
//! latest message for each graph and kind of model.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use seine_ops::metrics::CHANGES;

use super::announcer::GraphAnnouncer;
use super::chunked::{ChunkedMessage, MessageError, MessageHeader};
use super::follow_error::FollowError;
use super::follower::{ReceivedMessage, TopicFollower};
use super::sender::TopicSender;
use super::status::{POLL_WAIT, ReplicaStatus};

const RETRY_AFTER: Duration = Duration::from_secs(5);

/// A graph's name and a kind of model: the unit in which models are replicated.
pub type ModelKey = (String, String);

/// An instance's models as replication sees them: opaque bytes for each [`ModelKey`]. `retraining`
/// implements it.
pub trait ReplicatedModels: Send + Sync {
    /// The bytes of every key that has models.
    fn all(&self) -> Vec<(ModelKey, Vec<u8>)>;

    /// The bytes of every key whose models this instance has changed since the last call.
    fn changed(&self) -> Vec<(ModelKey, Vec<u8>)>;

    /// Adopts the models that an instance sent. Returns false if they are no newer than the local
    /// ones.
    fn adopt(&self, key: &ModelKey, bytes: &[u8]) -> Result<bool, String>;

    /// Reports that this instance has dropped a graph, so that its models on the topic must be
    /// withdrawn.
    fn dropped(&self, graph: &str);
}

/// The loop of the models thread: it adopts models from the topic, and publishes those that this
/// instance has changed. The announcements of graphs share the topic, and so the thread.
pub(super) struct ModelExchange {
    follower: TopicFollower,
    sender: TopicSender,
    announcer: GraphAnnouncer,
    models: Arc<dyn ReplicatedModels>,
    /// While catching up, a hash of the topic's latest bytes for each key.
    seen: Option<HashMap<ModelKey, u64>>,
    hasher: RandomState,
    unsent: BTreeMap<ModelKey, Vec<u8>>,
    next_try: Instant,
}

impl ModelExchange {
    pub(super) fn new(
        follower: TopicFollower,
        sender: TopicSender,
        announcer: GraphAnnouncer,
        models: Arc<dyn ReplicatedModels>,
    ) -> Self {
        Self {
            follower,
            sender,
            announcer,
            models,
            seen: Some(HashMap::new()),
            hasher: RandomState::new(),
            unsent: BTreeMap::new(),
            next_try: Instant::now(),
        }
    }

    pub(super) fn run(mut self, status: &ReplicaStatus) {
        // A model is of no use before its graph has come.
        while !status.is_stopping() && status.updates.check().is_err() {
            thread::sleep(POLL_WAIT / 10);
        }
        while !status.is_stopping() {
            self.follower.refresh();
            match self.follower.fault() {
                // Answers are right without models, so this does not delay readiness.
                Some(FollowError::Denied(cause) | FollowError::Unreadable(cause))
                    if status.models.open() =>
                {
                    tracing::warn!("{cause}; models are not shared");
                }
                // Adopting a model twice changes nothing.
                Some(FollowError::Unsound(_)) => self.follower.start_over(),
                _ => {}
            }
            if let Some(received) = self.follower.next(POLL_WAIT) {
                self.receive(received);
            }
            self.follower.report_applied();
            self.announcer.update(&status.incomplete);
            if self.follower.has_caught_up() && self.follower.fault().is_none() {
                if self.announcer.is_settled() {
                    status.models.open();
                }
                // A halted instance may still have a graph that the others have dropped.
                if status.halted.check().is_ok() {
                    self.announcer.send_if_due(&self.sender);
                }
                self.send();
            }
        }
    }

    fn receive(
        &mut self,
        ReceivedMessage {
            position,
            message,
            key,
            ..
        }: ReceivedMessage,
    ) {
        let (key, bytes) = match message {
            Ok(ChunkedMessage {
                header: MessageHeader::Models { graph, kind },
                bytes,
            }) => ((graph, kind), bytes),
            Ok(ChunkedMessage {
                header: MessageHeader::Roster,
                bytes,
            }) => {
                return self
                    .announcer
                    .receive(&bytes, position.offset, self.seen.is_none());
            }
            // A message that is damaged, or is a later release's, may hold a pin. Offering no bytes
            // for its key suspends that model, so that the message is not overwritten.
            Err(
                cause @ (MessageError::BadPrefix
                | MessageError::BadHeader(_)
                | MessageError::LaterFormat(_)),
            ) if let Some(key) = key.as_deref().and_then(model_key) => {
                tracing::warn!(
                    ?position,
                    "a record of the models topic cannot be read: {cause}"
                );
                (key, Vec::new())
            }
            // Log compaction leaves the last chunks of a long message that a shorter one has
            // replaced.
            _ => return tracing::debug!(?position, "a record of the models topic holds no models"),
        };
        let (graph, kind) = &key;
        match self.models.adopt(&key, &bytes) {
            Ok(is_new) => CHANGES.models_adopted.increment(is_new.into()),
            Err(cause) => {
                tracing::warn!(?graph, ?kind, "models from Kafka were not adopted: {cause}")
            }
        }
        if let Some(seen) = &mut self.seen {
            seen.insert(key, self.hasher.hash_one(&bytes));
        }
    }

    fn send(&mut self) {
        // After catching up, send the local models that differ from the topic's. They were trained
        // while the daemon was stopped, or it died before it had sent them.
        if let Some(seen) = self.seen.take() {
            let mut all = self.models.all();
            all.retain(|(key, bytes)| seen.get(key) != Some(&self.hasher.hash_one(bytes)));
            self.unsent.extend(all);
        }
        self.unsent.extend(self.models.changed());
        while Instant::now() >= self.next_try
            && let Some(first) = self.unsent.first_entry()
        {
            let (graph, kind) = first.key().clone();
            let name = format!("{graph}/{kind}");
            let (header, bytes) = (MessageHeader::Models { graph, kind }, first.get().clone());
            match self
                .sender
                .send_latest(&name, ChunkedMessage { header, bytes })
            {
                Ok(_) => {
                    first.remove();
                    CHANGES.models_sent.increment(1);
                }
                Err(cause) => {
                    tracing::warn!("the models of {name} are not shared yet: {cause}");
                    self.next_try = Instant::now() + RETRY_AFTER;
                }
            }
        }
    }
}

/// The graph and the kind in a record's key, which is `GRAPH/KIND/CHUNK`.
fn model_key(record_key: &str) -> Option<ModelKey> {
    let (graph, kind) = record_key.rsplit_once('/')?.0.rsplit_once('/')?;
    Some((graph.to_owned(), kind.to_owned()))
}
