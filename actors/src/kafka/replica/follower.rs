//! Reads every partition of a topic, outside any consumer group.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_store::{PartitionOffsets, TopicOffsets};

use super::chunked::{ChunkAssembler, ChunkedMessage};
use super::context::QuietContext;
use super::position::RecordPosition;
use crate::kafka::config::client_config;

const METADATA_TIMEOUT: Duration = Duration::from_secs(3);
/// Between looks at the topic's partitions and their ends: while it is being read, and while not.
const REFRESH_INTERVAL: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// Seine keeps its own place, so these hold whatever the operator has set for the queries.
const FIXED_PROPERTIES: [(&str, &str); 4] = [
    ("enable.auto.commit", "false"),
    ("auto.offset.reset", "error"),
    ("enable.partition.eof", "true"),
    ("allow.auto.create.topics", "false"),
];

/// Why a topic is not being read.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum FollowError {
    /// Asking again may help.
    Unreachable(String),
    /// The brokers answer, but not with the topic.
    Refused(String),
    /// Retention has removed records that were never read.
    Gap(String),
}

/// What a record, or the last of several, held.
pub(super) struct ReceivedMessage {
    pub(super) position: RecordPosition,
    pub(super) message: Result<ChunkedMessage, String>,
}

#[derive(Default)]
struct FollowedPartition {
    assembler: ChunkAssembler,
    /// The offset after the last record that was read.
    next_offset: i64,
    /// The end at the last look.
    high_watermark: i64,
    /// The end at the first look, until it is reached.
    catch_up_target: Option<i64>,
}

pub(super) struct TopicFollower {
    consumer: BaseConsumer<QuietContext>,
    bookmark: TopicOffsets,
    allows_gaps: bool,
    /// `None` until the brokers have answered. Empty if the topic does not exist.
    partitions: Option<BTreeMap<i32, FollowedPartition>>,
    next_refresh: Instant,
}

impl TopicFollower {
    pub(super) fn new(
        config: &KafkaConfig,
        from: TopicOffsets,
        allows_gaps: bool,
    ) -> KafkaResult<Self> {
        // By default a full queue stops fetching for a second, which would bound a catch-up.
        let mut settings = client_config(config, &[("fetch.queue.backoff.ms", "10")]);
        for (key, value) in FIXED_PROPERTIES {
            settings.set(key, value);
        }
        // The client wants a group's name, though it neither joins nor commits.
        settings.set("group.id", &config.group);
        Ok(Self {
            consumer: settings.create_with_context(QuietContext)?,
            bookmark: from,
            allows_gaps,
            partitions: None,
            next_refresh: Instant::now(),
        })
    }

    /// Just past the last delivery.
    pub(super) fn bookmark(&self) -> &TopicOffsets {
        &self.bookmark
    }

    /// Whether all that the topic held at the first look has been delivered.
    pub(super) fn has_caught_up(&self) -> bool {
        (self.partitions.as_ref())
            .is_some_and(|all| all.values().all(|it| it.catch_up_target.is_none()))
    }

    /// The records that the topic held at the last look, and that are still to be read.
    pub(super) fn lag(&self) -> i64 {
        let partitions = self.partitions.iter().flat_map(BTreeMap::values);
        partitions
            .map(|it| (it.high_watermark - it.next_offset).max(0))
            .sum()
    }

    /// Takes up new partitions and checks the ends of all, if it is time. It may block for seconds.
    pub(super) fn refresh_if_due(&mut self) -> Result<(), FollowError> {
        if Instant::now() < self.next_refresh {
            return Ok(());
        }
        let outcome = self.refresh();
        let is_reading = outcome.is_ok() && self.partitions.iter().any(|all| !all.is_empty());
        self.next_refresh = Instant::now()
            + if is_reading {
                REFRESH_INTERVAL
            } else {
                RETRY_INTERVAL
            };
        outcome
    }

    fn refresh(&mut self) -> Result<(), FollowError> {
        let topic = self.bookmark.topic.clone();
        let unreachable = |error| FollowError::Unreachable(format!("cannot read {topic}: {error}"));
        let metadata = self.consumer.fetch_metadata(Some(&topic), METADATA_TIMEOUT);
        let metadata = metadata.map_err(unreachable)?;
        let found = metadata.topics().first();
        match found.and_then(|it| it.error()).map(RDKafkaErrorCode::from) {
            None | Some(RDKafkaErrorCode::UnknownTopicOrPartition) => {}
            Some(error) => {
                return Err(FollowError::Refused(format!(
                    "cannot read {topic}: {error}"
                )));
            }
        }
        let mut ranges = Vec::new();
        for partition in found.iter().flat_map(|found| found.partitions()) {
            let range = (self.consumer).fetch_watermarks(&topic, partition.id(), METADATA_TIMEOUT);
            ranges.push((partition.id(), range.map_err(unreachable)?));
        }
        let mut must_assign = false;
        let mut partitions = self.partitions.take().unwrap_or_default();
        let checked = ranges.into_iter().try_for_each(|(number, (first, end))| {
            let known = partitions.get_mut(&number);
            if let Some(known) = known.filter(|it| (first..=end).contains(&it.next_offset)) {
                known.high_watermark = end;
                return Ok(());
            }
            let read = self.start_of(number, first, end)?;
            let partition = FollowedPartition {
                next_offset: read,
                high_watermark: end,
                catch_up_target: (read < end).then_some(end),
                ..FollowedPartition::default()
            };
            partitions.insert(number, partition);
            must_assign = true;
            Ok(())
        });
        self.partitions = checked.is_ok().then_some(partitions);
        checked?;
        match must_assign {
            true => self.assign().map_err(unreachable),
            false => Ok(()),
        }
    }

    /// Where to read a partition from, now that it holds the offsets from `first` to `end`.
    fn start_of(&mut self, partition: i32, first: i64, end: i64) -> Result<i64, FollowError> {
        let topic = &self.bookmark.topic;
        let Some(&PartitionOffsets { next, resume }) = self.bookmark.partitions.get(&partition)
        else {
            if first > 0 && !self.allows_gaps {
                tracing::warn!(
                    "{topic} no longer holds the first {first} records of partition {partition}; \
                     the graphs are taken to have their changes already"
                );
            }
            return Ok(first);
        };
        if next > end {
            tracing::warn!(
                "partition {partition} of {topic} ends at {end}, before the {next} records that \
                 were applied; it is taken to be a new topic, and read from its start"
            );
        } else if next >= first {
            return Ok(resume.max(first));
        } else if !self.allows_gaps {
            return Err(FollowError::Gap(format!(
                "{topic} no longer holds records {next} to {} of partition {partition}, which this \
                 store lacks; restore a backup of a current instance, or set \
                 kafka.skip_lost_updates to go on without them",
                first - 1
            )));
        }
        self.bookmark.partitions.remove(&partition);
        Ok(first)
    }

    fn assign(&mut self) -> KafkaResult<()> {
        let mut list = TopicPartitionList::new();
        for (&number, partition) in self.partitions.iter().flatten() {
            let offset = Offset::Offset(partition.next_offset);
            list.add_partition_offset(&self.bookmark.topic, number, offset)?;
        }
        (self.consumer.assign(&list)).inspect_err(|_| self.partitions = None)
    }

    /// The next delivery. `None` once no record has come for `wait`.
    pub(super) fn next(&mut self, wait: Duration) -> Option<ReceivedMessage> {
        loop {
            let Self {
                consumer: reader,
                bookmark,
                partitions,
                ..
            } = self;
            match reader.poll(wait)? {
                Ok(message) => {
                    let partition = partitions.as_mut()?.get_mut(&message.partition())?;
                    if let Some(delivery) = partition.receive(&message, bookmark) {
                        return Some(delivery);
                    }
                }
                // A transaction's marker can leave the last record short of the end.
                Err(KafkaError::PartitionEOF(number)) => {
                    let partition = partitions.as_mut()?.get_mut(&number)?;
                    (partition.catch_up_target, partition.high_watermark) =
                        (None, partition.next_offset);
                    return None;
                }
                // The partition has stopped. Starting afresh finds out whether it can go on.
                Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset)) => {
                    drop(reader.unassign());
                    (self.partitions, self.next_refresh) = (None, Instant::now());
                    return None;
                }
                Err(error) => {
                    tracing::debug!(%error, topic = bookmark.topic, "a fetch failed");
                    return None;
                }
            }
        }
    }
}

impl FollowedPartition {
    /// Headers are never read: the client panics on a name that is not UTF-8.
    fn receive(
        &mut self,
        message: &BorrowedMessage<'_>,
        bookmark: &mut TopicOffsets,
    ) -> Option<ReceivedMessage> {
        let (partition, offset) = (message.partition(), message.offset());
        self.next_offset = offset + 1;
        self.catch_up_target.take_if(|goal| *goal <= offset + 1);
        let time_ms = message.timestamp().to_millis().unwrap_or(0);
        let parcel = (self.assembler).add(message.payload().unwrap_or_default(), offset, time_ms);
        // Records before the bookmark are read again only for the pieces among them.
        if (bookmark.partitions.get(&partition)).is_some_and(|place| offset < place.next) {
            return None;
        }
        let place = PartitionOffsets {
            next: self.next_offset,
            resume: self.assembler.first_offset().unwrap_or(self.next_offset),
        };
        bookmark.partitions.insert(partition, place);
        Some(ReceivedMessage {
            position: RecordPosition { partition, offset },
            message: parcel?,
        })
    }
}
