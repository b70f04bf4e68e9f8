//! Applies the updates topic to the graphs in service.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use seine_engine::Graph;
use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;
use seine_store::TopicOffsets;

use super::chunked::{ChunkedMessage, MessageHeader};
use super::follower::{FollowError, ReceivedMessage, TopicFollower};
use super::position::RecordPosition;
use super::results::{COMMIT_RECORDS, RecentResults};
use super::status::{POLL_WAIT, ReplicaStatus};
use crate::live::{GraphUpdate, LiveGraphs, UpdateResult, read_batch};
use crate::protocol::QueryError;

/// What one commit takes at most, which bounds how long its first batch waits.
const COMMIT_BYTES: usize = 1 << 20;

pub(super) struct UpdateApplier {
    pub(super) follower: TopicFollower,
    pub(super) graphs: LiveGraphs,
    pub(super) results: Arc<RecentResults>,
    /// The partition of each graph's last update.
    pub(super) partitions: HashMap<Arc<str>, i32>,
}

/// The records of one commit.
#[derive(Default)]
struct CommitGroup {
    /// Each record, with why it is refused if it has no batch.
    records: Vec<(RecordPosition, Option<QueryError>)>,
    batches: Vec<ChangeBatch>,
    bytes: usize,
}

impl UpdateApplier {
    /// Returns an error if this instance can no longer keep up with the others.
    pub(super) fn run(mut self, status: &ReplicaStatus) -> Result<(), String> {
        while !status.is_stopping() {
            match self.follower.refresh_if_due() {
                Ok(()) => {}
                Err(FollowError::Gap(cause)) => return Err(cause),
                Err(FollowError::Unreachable(cause) | FollowError::Refused(cause)) => {
                    status.updates.set_reason(cause);
                }
            }
            self.apply_available()?;
            let lag = self.follower.lag();
            CHANGES.lag.set(lag as f64);
            if self.follower.has_caught_up() {
                status.updates.open();
            } else if lag > 0 {
                let topic = &self.follower.bookmark().topic;
                status
                    .updates
                    .set_reason(format!("catching up on the Kafka topic {topic}"));
            }
        }
        Ok(())
    }

    fn apply_available(&mut self) -> Result<(), String> {
        let (mut group, mut wait) = (CommitGroup::default(), POLL_WAIT);
        // Just past the group's last record.
        let mut bookmark = self.follower.bookmark().clone();
        while group.bytes < COMMIT_BYTES
            && group.records.len() < COMMIT_RECORDS
            && let Some(ReceivedMessage {
                position,
                message: parcel,
            }) = self.follower.next(mem::take(&mut wait))
        {
            match parcel
                .map_err(QueryError::bad_request)
                .and_then(decode_update)
            {
                Ok(GraphUpdate::Change(batch)) => {
                    group.bytes += batch.json.len();
                    group.batches.push(batch);
                    group.records.push((position, None));
                }
                Err(error) => group.records.push((position, Some(error))),
                Ok(update) => {
                    self.commit(group, &bookmark)?;
                    let outcome = self.graphs.apply_at(update, Some(self.follower.bookmark()));
                    if outcome.is_err() {
                        self.graphs.change_at(Vec::new(), self.follower.bookmark());
                    }
                    return self.report(vec![(position, outcome)]);
                }
            }
            bookmark.clone_from(self.follower.bookmark());
        }
        self.commit(group, &bookmark)
    }

    fn commit(&mut self, group: CommitGroup, bookmark: &TopicOffsets) -> Result<(), String> {
        if group.records.is_empty() {
            return Ok(());
        }
        let mut applied = self.graphs.change_at(group.batches, bookmark).into_iter();
        let outcomes = group.records.into_iter().filter_map(|(position, refusal)| {
            let outcome = refusal.map(|error| Err(error.into()));
            Some((position, outcome.or_else(|| applied.next())?))
        });
        self.report(outcomes.collect())
    }

    fn report(&mut self, outcomes: Vec<(RecordPosition, UpdateResult)>) -> Result<(), String> {
        let stored = self.graphs.check();
        let topic = &self.follower.bookmark().topic;
        for (RecordPosition { partition, offset }, outcome) in
            outcomes.iter().filter(|_| stored.is_ok())
        {
            match outcome {
                Err(error) => {
                    CHANGES.skipped_records.increment(1);
                    tracing::warn!(topic, partition, offset, "skipped an update: {error}");
                }
                Ok(applied) => {
                    let last = self.partitions.insert(applied.graph.clone(), *partition);
                    if last.is_some_and(|last| last != *partition) {
                        CHANGES.unordered_records.increment(1);
                    }
                }
            }
        }
        self.results.add(outcomes);
        stored.map_err(|error| error.to_string())
    }
}

fn decode_update(
    ChunkedMessage {
        header: label,
        bytes,
    }: ChunkedMessage,
) -> Result<GraphUpdate, QueryError> {
    match label {
        MessageHeader::Batch => read_batch(bytes).map(GraphUpdate::Change),
        MessageHeader::Graph { graph } => match Graph::read_from(&mut bytes.as_slice()) {
            Ok(read) => Ok(GraphUpdate::Put(graph, Box::new(read))),
            Err(error) => Err(QueryError::bad_request(error.to_string())),
        },
        MessageHeader::Drop { graph } => Ok(GraphUpdate::Remove(graph)),
        MessageHeader::Models { .. } => Err(QueryError::bad_request("it holds models")),
    }
}

/// The graph that an update is for, and the parcel that [`read`] makes it from.
pub(super) fn encode_update(update: GraphUpdate) -> Result<(String, ChunkedMessage), QueryError> {
    let mut bytes = Vec::new();
    let (graph, label) = match update {
        GraphUpdate::Change(batch) => {
            bytes = batch.json;
            (batch.graph.unwrap_or_default(), MessageHeader::Batch)
        }
        GraphUpdate::Put(graph, content) => {
            content
                .write_to(&mut bytes)
                .map_err(|_| QueryError::internal())?;
            (graph.clone(), MessageHeader::Graph { graph })
        }
        GraphUpdate::Remove(graph) => (graph.clone(), MessageHeader::Drop { graph }),
    };
    Ok((
        graph,
        ChunkedMessage {
            header: label,
            bytes,
        },
    ))
}
