//! Keeps this instance's models and the models topic alike.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use seine_ops::metrics::CHANGES;

use super::chunked::{ChunkedMessage, MessageHeader};
use super::follower::{FollowError, ReceivedMessage, TopicFollower};
use super::sender::TopicSender;
use super::status::{POLL_WAIT, ReplicaStatus};

const RETRY_AFTER: Duration = Duration::from_secs(5);

/// A graph's name and a kind of model.
pub type ModelKey = (String, String);

/// An instance's models, as the models topic sees them: for each subject, bytes.
pub trait ReplicatedModels: Send + Sync {
    /// Every subject that has models.
    fn all(&self) -> Vec<(ModelKey, Vec<u8>)>;

    /// The subjects whose models this instance has changed since the last call.
    fn changed(&self) -> Vec<(ModelKey, Vec<u8>)>;

    /// Takes on what an instance sent. False if it is no newer than what is here.
    fn adopt(&self, subject: &ModelKey, bytes: &[u8]) -> Result<bool, String>;

    /// Tells that this instance has dropped a graph, so that the topic's models for it must end.
    fn dropped(&self, graph: &str);
}

pub(super) struct ModelExchange {
    follower: TopicFollower,
    sender: TopicSender,
    models: Arc<dyn ReplicatedModels>,
    /// While catching up, a hash of the last bytes that the topic has for each subject.
    seen: Option<HashMap<ModelKey, u64>>,
    hasher: RandomState,
    unsent: BTreeMap<ModelKey, Vec<u8>>,
    next_try: Instant,
}

impl ModelExchange {
    pub(super) fn new(
        follower: TopicFollower,
        sender: TopicSender,
        models: Arc<dyn ReplicatedModels>,
    ) -> Self {
        Self {
            follower,
            sender,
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
            // Answers are right without models, so a topic that Seine may not read keeps nobody waiting.
            if let Err(FollowError::Refused(cause)) = self.follower.refresh_if_due()
                && status.models.open()
            {
                tracing::warn!("{cause}; models are not shared");
            }
            if let Some(delivery) = self.follower.next(POLL_WAIT) {
                self.receive(delivery);
            }
            if self.follower.has_caught_up() {
                status.models.open();
                self.send();
            }
        }
    }

    fn receive(
        &mut self,
        ReceivedMessage {
            position,
            message: parcel,
        }: ReceivedMessage,
    ) {
        let (subject, bytes) = match parcel {
            Ok(ChunkedMessage {
                header: MessageHeader::Models { graph, kind },
                bytes,
            }) => ((graph, kind), bytes),
            // Compaction leaves the end of a long parcel that a shorter one has replaced.
            _ => return tracing::debug!(?position, "a record of the models topic holds no models"),
        };
        let (graph, kind) = &subject;
        match self.models.adopt(&subject, &bytes) {
            Ok(is_new) => CHANGES.models_adopted.increment(is_new.into()),
            Err(cause) => {
                tracing::warn!(?graph, ?kind, "models from Kafka were not adopted: {cause}")
            }
        }
        if let Some(seen) = &mut self.seen {
            seen.insert(subject, self.hasher.hash_one(&bytes));
        }
    }

    fn send(&mut self) {
        // These were trained while the daemon was stopped, or it died before it had sent them.
        if let Some(seen) = self.seen.take() {
            let mut all = self.models.all();
            all.retain(|(subject, bytes)| seen.get(subject) != Some(&self.hasher.hash_one(bytes)));
            self.unsent.extend(all);
        }
        self.unsent.extend(self.models.changed());
        while Instant::now() >= self.next_try
            && let Some(first) = self.unsent.first_entry()
        {
            let (graph, kind) = first.key().clone();
            let subject = format!("{graph}/{kind}");
            let (label, bytes) = (MessageHeader::Models { graph, kind }, first.get().clone());
            match self.sender.send_latest(
                &subject,
                ChunkedMessage {
                    header: label,
                    bytes,
                },
            ) {
                Ok(_) => {
                    first.remove();
                    CHANGES.models_sent.increment(1);
                }
                Err(cause) => {
                    tracing::warn!("the models of {subject} are not shared yet: {cause}");
                    self.next_try = Instant::now() + RETRY_AFTER;
                }
            }
        }
    }
}
