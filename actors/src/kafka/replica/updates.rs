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

/// A commit stops taking batches at this size, which bounds how long its first batch waits.
const COMMIT_BYTES: usize = 1 << 20;

/// The loop of the updates thread: it reads the topic and applies each update, storing the topic's
/// offsets in the same commit.
pub(super) struct UpdateApplier {
    pub(super) follower: TopicFollower,
    pub(super) graphs: LiveGraphs,
    pub(super) results: Arc<RecentResults>,
    /// The partition of each graph's last update. Kafka does not order records across partitions,
    /// so a change of partition is counted in a metric.
    pub(super) partitions: HashMap<Arc<str>, i32>,
}

/// Consecutive records of the updates topic that are stored in one write (group commit).
#[derive(Default)]
struct PendingUpdates {
    /// Each record's position, with its error if it could not be read. The others each have an
    /// entry in `batches`.
    records: Vec<(RecordPosition, Option<QueryError>)>,
    batches: Vec<ChangeBatch>,
    bytes: usize,
}

impl UpdateApplier {
    /// Runs until the replica stops. Returns an error if records were lost or the store failed, so
    /// that this instance can no longer match the others.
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
                let topic = &self.follower.offsets().topic;
                status
                    .updates
                    .set_reason(format!("catching up on the Kafka topic {topic}"));
            }
        }
        Ok(())
    }

    /// Applies the records that have arrived, up to one commit's worth of batches. An upload or a
    /// drop ends the group, and is committed by itself.
    fn apply_available(&mut self) -> Result<(), String> {
        let (mut group, mut wait) = (PendingUpdates::default(), POLL_WAIT);
        // The offsets just past the group's last record.
        let mut offsets = self.follower.offsets().clone();
        while group.bytes < COMMIT_BYTES
            && group.records.len() < COMMIT_RECORDS
            && let Some(ReceivedMessage {
                position, message, ..
            }) = self.follower.next(mem::take(&mut wait))
        {
            match message
                .map_err(|error| QueryError::bad_request(error.to_string()))
                .and_then(decode_update)
            {
                Ok(GraphUpdate::Change(batch)) => {
                    group.bytes += batch.json.len();
                    group.batches.push(batch);
                    group.records.push((position, None));
                }
                Err(error) => group.records.push((position, Some(error))),
                Ok(update) => {
                    self.commit(group, &offsets)?;
                    let result = self.graphs.apply_at(update, Some(self.follower.offsets()));
                    // A refused update stored nothing, but the offsets must still move past it.
                    if result.is_err() {
                        self.graphs.change_at(Vec::new(), self.follower.offsets());
                    }
                    return self.report(vec![(position, result)]);
                }
            }
            offsets.clone_from(self.follower.offsets());
        }
        self.commit(group, &offsets)
    }

    fn commit(&mut self, group: PendingUpdates, offsets: &TopicOffsets) -> Result<(), String> {
        if group.records.is_empty() {
            return Ok(());
        }
        let mut applied = self.graphs.change_at(group.batches, offsets).into_iter();
        let results = group.records.into_iter().filter_map(|(position, refusal)| {
            let result = refusal.map(|error| Err(error.into()));
            Some((position, result.or_else(|| applied.next())?))
        });
        self.report(results.collect())
    }

    /// Logs the refused updates and wakes the waiting senders. Fails if the store has failed.
    fn report(&mut self, results: Vec<(RecordPosition, UpdateResult)>) -> Result<(), String> {
        let stored = self.graphs.check();
        let topic = &self.follower.offsets().topic;
        for (RecordPosition { partition, offset }, result) in
            results.iter().filter(|_| stored.is_ok())
        {
            match result {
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
        self.results.add(results);
        stored.map_err(|error| error.to_string())
    }
}

fn decode_update(
    ChunkedMessage { header, bytes }: ChunkedMessage,
) -> Result<GraphUpdate, QueryError> {
    match header {
        MessageHeader::Batch => read_batch(bytes).map(GraphUpdate::Change),
        MessageHeader::Graph { graph } => match Graph::read_from(&mut bytes.as_slice()) {
            Ok(read) => Ok(GraphUpdate::Put(graph, Box::new(read))),
            Err(error) => Err(QueryError::bad_request(error.to_string())),
        },
        MessageHeader::Drop { graph } => Ok(GraphUpdate::Remove(graph)),
        MessageHeader::Models { .. } => Err(QueryError::bad_request("it holds models")),
    }
}

/// The name of the graph that an update is for, and the message that [`decode_update`] reads.
pub(super) fn encode_update(update: GraphUpdate) -> Result<(String, ChunkedMessage), QueryError> {
    let mut bytes = Vec::new();
    let (graph, header) = match update {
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
    Ok((graph, ChunkedMessage { header, bytes }))
}
