//! Applies the updates topic to the graphs in service.

use std::collections::HashMap;
use std::sync::Arc;
use std::{mem, thread};

use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;
use seine_store::TopicOffsets;

use super::backfill::Backfill;
use super::chunked::{MessageError, MessageHeader};
use super::follow_error::FollowError;
use super::follower::{ReceivedMessage, TopicFollower};
use super::results::{COMMIT_RECORDS, RecentResults};
use super::roster::WantedGraphs;
use super::status::{POLL_WAIT, ReplicaStatus, catching_up};
use super::update_message::{UpdateDecodeError, decode_update};
use crate::kafka::position::RecordPosition;
use crate::live::{GraphUpdate, LiveGraphs, UpdateResult};
use crate::protocol::{ErrorCode, QueryError};

/// A commit stops taking batches at this size, which bounds how long its first batch waits.
const COMMIT_BYTES: usize = 1 << 20;

/// The loop of the updates thread: it reads the topic and applies each update, storing the topic's
/// offsets in the same commit.
pub(super) struct UpdateApplier {
    follower: TopicFollower,
    graphs: LiveGraphs,
    results: Arc<RecentResults>,
    wanted: Arc<WantedGraphs>,
    backfill: Backfill,
    /// The offsets that the last commit stored.
    stored: TopicOffsets,
    /// The most records in the next commit. It starts at one and doubles, so that if a record kills
    /// the process, each restart gets closer to it until it is the first, which the log names.
    commit_records: usize,
    /// The partition of each graph's last update. Kafka does not order records across partitions,
    /// so a change of partition is counted in a metric.
    partitions: HashMap<Arc<str>, i32>,
    /// Why a record cannot be read, if a later release wrote it. Nothing after it is applied.
    later_format: Option<String>,
    has_had_a_graph: bool,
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
    pub(super) fn new(
        mut follower: TopicFollower,
        stored: TopicOffsets,
        graphs: LiveGraphs,
        results: Arc<RecentResults>,
        wanted: Arc<WantedGraphs>,
    ) -> Self {
        Self {
            backfill: Backfill::start(stored.skipped.clone(), graphs.catalogue(), &mut follower),
            follower,
            graphs,
            results,
            wanted,
            stored,
            commit_records: 1,
            partitions: HashMap::new(),
            later_format: None,
            has_had_a_graph: false,
        }
    }

    /// Runs until the replica stops. Returns an error if records were lost or the store failed, so
    /// that this instance can never again match the others.
    pub(super) fn run(mut self, status: &ReplicaStatus) -> Result<(), String> {
        while !status.is_stopping() && self.later_format.is_none() {
            self.follower.refresh();
            self.apply_available()?;
            if let Some(FollowError::Gap(cause)) = self.follower.fault() {
                status.halted.set(Some(cause.clone()));
                return Err(cause.clone());
            }
            if self.later_format.is_none() {
                self.publish_status(status);
            }
        }
        if self.later_format.is_some() {
            status.halted.set(self.later_format);
        }
        while !status.is_stopping() {
            thread::sleep(POLL_WAIT);
        }
        Ok(())
    }

    fn publish_status(&mut self, status: &ReplicaStatus) {
        self.follower.report_applied();
        CHANGES.lag.set(self.follower.lag() as f64);
        (status.halted).set(self.follower.fault().map(FollowError::to_string));
        self.wanted
            .set_skipped(self.backfill.lacking().map(|(name, _)| name));
        self.has_had_a_graph = self.has_had_a_graph || self.graphs.catalogue().has_graphs();
        let topic = self.follower.topic();
        if self.follower.has_caught_up() {
            status.empty.set(self.reason_if_empty());
            status.updates.open();
        } else {
            let outage =
                (self.follower.outage()).map(|cause| format!("cannot read {topic}: {cause}"));
            (status.updates).set_reason(outage.unwrap_or_else(|| catching_up(topic)));
        }
    }

    /// An instance with no graph must be ready, so that the first can be uploaded to it. But if the
    /// topic has changes for a graph, others have that graph, even if none is there to say so. A
    /// single batch is taken for a mistake.
    fn reason_if_empty(&self) -> Option<String> {
        let (name, _) =
            (self.backfill.lacking()).find(|&(_, batches)| batches > 1 && !self.has_had_a_graph)?;
        Some(format!(
            "this instance has no graph, and {} has changes for {}; import the same files, \
             restore a backup of a current instance, or upload the graph if no instance has it",
            self.follower.topic(),
            if name.is_empty() {
                "one".into()
            } else {
                format!("the graph {name}")
            }
        ))
    }

    /// Applies the records that have arrived, up to one commit's worth of batches. An upload or a
    /// drop ends the group, and is committed by itself.
    fn apply_available(&mut self) -> Result<(), String> {
        let (mut group, mut wait) = (PendingUpdates::default(), POLL_WAIT);
        while group.bytes < COMMIT_BYTES
            && group.records.len() < self.commit_records
            && let Some(mut received) = self.follower.next(mem::take(&mut wait))
        {
            let position = received.position;
            let is_reread = position.offset < received.offsets_before.next;
            let message = mem::replace(&mut received.message, Err(MessageError::Skipped));
            if is_reread && !(message.iter()).any(|it| it.header == MessageHeader::Batch) {
                continue;
            }
            if self.commit_records == 1 && !is_reread {
                let record = position.name(self.follower.topic());
                tracing::info!("the first update to apply is in the record {record}");
            }
            match decode_update(message) {
                Ok(GraphUpdate::Change(batch)) => {
                    if !is_reread {
                        self.note_if_unknown(&batch, &received);
                    } else if !self.backfill.wants(batch.graph.as_deref(), &received) {
                        continue;
                    }
                    group.bytes += batch.json.len();
                    group.batches.push(batch);
                    group.records.push((position, None));
                }
                Err(_) if is_reread => {}
                Err(UpdateDecodeError::Invalid(error)) => {
                    group.records.push((position, Some(error)))
                }
                Err(UpdateDecodeError::LaterFormat(cause)) => {
                    self.later_format = Some(format!(
                        "a later release wrote the record {}: {cause}; upgrade this instance, or list \
                         the record in kafka.skip_records on every instance",
                        position.name(self.follower.topic())
                    ));
                    return self.commit(group, Some(&received));
                }
                Ok(update) => {
                    self.commit(group, Some(&received))?;
                    return self.commit_whole_graph(update, position);
                }
            }
        }
        self.commit(group, None)
    }

    fn note_if_unknown(&mut self, batch: &ChangeBatch, received: &ReceivedMessage) {
        let graph = batch.graph.as_deref();
        if (self.graphs.catalogue().find(graph)).is_err_and(|it| it.code == ErrorCode::UnknownGraph)
        {
            self.backfill.forget_replaced_partitions(&self.follower);
            self.backfill.skip(graph, received);
        }
    }

    /// The offsets past all that the follower has read, except for a message that is `held_back`.
    fn offsets(&mut self, held_back: Option<&ReceivedMessage>) -> TopicOffsets {
        self.backfill.forget_replaced_partitions(&self.follower);
        let mut all = TopicOffsets::start_of(self.follower.topic());
        for (&number, partition) in self.follower.partitions() {
            let (offsets, cursor) = match held_back.filter(|it| it.position.partition == number) {
                Some(held) => (held.offsets_before, held.cursor_before),
                None => (partition.offsets(), partition.cursor()),
            };
            self.backfill.advance(number, cursor, offsets.next);
            all.partitions
                .extend((offsets.next > 0).then_some((number, offsets)));
        }
        all.skipped = self.backfill.skipped().clone();
        all
    }

    /// Commits the group. Even an empty one is committed if the offsets have moved, as they do past
    /// the marker of a transaction. Otherwise retention would seem to have removed a record.
    fn commit(
        &mut self,
        group: PendingUpdates,
        held_back: Option<&ReceivedMessage>,
    ) -> Result<(), String> {
        let offsets = self.offsets(held_back);
        if group.records.is_empty() && offsets == self.stored {
            return Ok(());
        }
        let mut applied = self.graphs.change_at(group.batches, &offsets).into_iter();
        self.stored = offsets;
        let results = group.records.into_iter().filter_map(|(position, refusal)| {
            let result = refusal.map(|error| Err(error.into()));
            Some((position, result.or_else(|| applied.next())?))
        });
        self.report(results.collect())
    }

    /// Commits an upload or a drop.
    fn commit_whole_graph(
        &mut self,
        update: GraphUpdate,
        position: RecordPosition,
    ) -> Result<(), String> {
        if let GraphUpdate::Put(name, _) | GraphUpdate::Remove(name) = &update {
            self.backfill.forget(name);
        }
        self.stored = self.offsets(None);
        let result = self.graphs.apply_at(update, Some(&self.stored));
        // A refused update stored nothing, but the offsets must still move past it.
        if result.is_err() {
            self.graphs.change_at(Vec::new(), &self.stored);
        }
        self.report(vec![(position, result)])
    }

    /// Logs the refused updates and wakes the waiting senders. Fails if the store has failed.
    fn report(&mut self, results: Vec<(RecordPosition, UpdateResult)>) -> Result<(), String> {
        let stored = self.graphs.check();
        let topic = self.follower.topic();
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
        self.commit_records = (self.commit_records + results.len()).min(COMMIT_RECORDS);
        self.results.add(results);
        stored.map_err(|error| error.to_string())
    }
}
