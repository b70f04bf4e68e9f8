//! Carries the [roster](super::roster)'s announcements over the models topic.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::chunked::{ChunkedMessage, MessageHeader};
use super::roster::{GraphAnnouncement, GraphNames, GraphRoster, WantedGraphs};
use super::sender::TopicSender;
use super::status::ServiceFault;
use crate::catalogue::Catalogue;

/// How long a new instance waits for a first reply, if the topic shows that others have run.
const REPLY_WAIT: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// Sends this instance's announcements, and receives those of the others.
pub(super) struct GraphAnnouncer {
    roster: GraphRoster,
    group: String,
    catalogue: Arc<Catalogue>,
    wanted: Arc<WantedGraphs>,
    /// Whether an instance of this group had announced itself before this one listened, and none has
    /// been heard since.
    expects_reply: bool,
    first_try: Option<Instant>,
    /// When to try again, if the last try failed.
    retry_at: Option<Instant>,
}

impl GraphAnnouncer {
    pub(super) fn new(group: &str, catalogue: Arc<Catalogue>, wanted: Arc<WantedGraphs>) -> Self {
        Self {
            roster: GraphRoster::new(group),
            group: group.to_owned(),
            catalogue,
            wanted,
            expects_reply: false,
            first_try: None,
            retry_at: None,
        }
    }

    /// Whether the others have had their chance to say that this instance lacks a graph.
    pub(super) fn is_settled(&self) -> bool {
        !self.expects_reply || self.first_try.is_some_and(|at| at.elapsed() >= REPLY_WAIT)
    }

    /// Takes in an announcement. One that is not `live` was on the topic before reading began.
    pub(super) fn receive(&mut self, json: &[u8], offset: i64, is_live: bool) {
        let Ok(announcement) = serde_json::from_slice::<GraphAnnouncement>(json) else {
            return tracing::debug!(offset, "an announcement of graphs cannot be read");
        };
        if !is_live {
            self.expects_reply |= announcement.group == self.group;
        } else if (self.roster).receive(
            announcement,
            offset,
            (&self.graphs(), &self.wanted),
            Instant::now(),
        ) {
            self.expects_reply = false;
        }
    }

    /// Sets the fault if another instance has a graph that this one needs, and clears it if not.
    pub(super) fn update(&mut self, fault: &ServiceFault) {
        fault.set(self.roster.reason_to_leave(&self.graphs(), Instant::now()));
    }

    /// Sends an announcement if one is due. It blocks until the brokers have it.
    pub(super) fn send_if_due(&mut self, sender: &TopicSender) {
        let (graphs, now) = (self.graphs(), Instant::now());
        if self.retry_at.is_some_and(|at| now < at) {
            return;
        }
        let Some(announcement) = self.roster.announcement((&graphs, &self.wanted), now) else {
            return;
        };
        let message = ChunkedMessage {
            header: MessageHeader::Roster,
            bytes: serde_json::json!(announcement).to_string().into_bytes(),
        };
        // A model's key has two slashes, and this one must not be taken for such a key.
        let key = format!("graphs of {}", self.group.replace('/', " "));
        match sender.send_latest(&key, message) {
            Ok(position) => {
                self.roster.sent(&announcement, position.offset, now);
                self.retry_at = None;
            }
            Err(cause) => {
                if self
                    .retry_at
                    .replace(Instant::now() + RETRY_AFTER)
                    .is_none()
                {
                    tracing::warn!("{cause}; an instance that lacks a graph may go unnoticed");
                }
            }
        }
        self.first_try.get_or_insert_with(Instant::now);
    }

    fn graphs(&self) -> GraphNames {
        let names = self.catalogue.incarnations().into_keys();
        names.map(|name| name.to_string()).collect()
    }
}
