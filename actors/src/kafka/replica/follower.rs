//! Reads every partition of a topic, outside any consumer group, because each instance needs every
//! record.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_store::{PartitionOffsets, TopicOffsets};

use super::chunked::{ChunkAssembler, ChunkedMessage, MessageError};
use super::context::QuietContext;
use super::position::RecordPosition;
use crate::kafka::config::client_config;

const METADATA_TIMEOUT: Duration = Duration::from_secs(3);
/// The time between refreshes of the topic's partitions and watermarks while it is being read.
const REFRESH_INTERVAL: Duration = Duration::from_secs(5);
/// The same while the topic is missing or cannot be read.
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// The follower keeps its own offsets, so these override whatever the operator has set for the
/// queries topic.
const FIXED_PROPERTIES: [(&str, &str); 4] = [
    ("enable.auto.commit", "false"),
    ("auto.offset.reset", "error"),
    ("enable.partition.eof", "true"),
    ("allow.auto.create.topics", "false"),
];

/// Why a topic is not being read.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum FollowError {
    /// The brokers did not answer. Asking again may help.
    Unreachable(String),
    /// The brokers answered with an error for the topic, as when Seine may not read it.
    Refused(String),
    /// Retention has removed records that were never read.
    Gap(String),
}

/// A message that was read from a topic, or why it is unreadable, with the position of its last
/// record.
pub(super) struct ReceivedMessage {
    pub(super) position: RecordPosition,
    pub(super) message: Result<ChunkedMessage, MessageError>,
    /// The record's key, which is kept only if the message is unreadable.
    pub(super) key: Option<String>,
}

/// The follower's progress in one partition.
#[derive(Default)]
struct FollowedPartition {
    assembler: ChunkAssembler,
    /// The offset after the last record that was read.
    next_offset: i64,
    /// The partition's end offset at the last refresh.
    high_watermark: i64,
    /// The end offset when reading began, until it is reached.
    catch_up_target: Option<i64>,
}

/// A blocking consumer of all of one topic. It starts from given offsets, reassembles chunked
/// messages, and notices records that retention has removed.
pub(super) struct TopicFollower {
    consumer: BaseConsumer<QuietContext>,
    offsets: TopicOffsets,
    /// Whether to go on past records that retention removed before they were read.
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
        // By default a full queue stops fetching for a second, which would slow down catching up.
        let mut properties = client_config(config, &[("fetch.queue.backoff.ms", "10")]);
        for (key, value) in FIXED_PROPERTIES {
            properties.set(key, value);
        }
        // The client wants a group's name, though it neither joins nor commits.
        properties.set("group.id", &config.group);
        Ok(Self {
            consumer: properties.create_with_context(QuietContext)?,
            offsets: from,
            allows_gaps,
            partitions: None,
            next_refresh: Instant::now(),
        })
    }

    /// The offsets just past the last message that was returned.
    pub(super) fn offsets(&self) -> &TopicOffsets {
        &self.offsets
    }

    /// Whether all that the topic held when reading began has been returned.
    pub(super) fn has_caught_up(&self) -> bool {
        (self.partitions.as_ref())
            .is_some_and(|all| all.values().all(|it| it.catch_up_target.is_none()))
    }

    /// The number of records that the topic held at the last refresh, and that are still to be
    /// read.
    pub(super) fn lag(&self) -> i64 {
        let partitions = self.partitions.iter().flat_map(BTreeMap::values);
        partitions
            .map(|it| (it.high_watermark - it.next_offset).max(0))
            .sum()
    }

    /// Discovers new partitions and fetches the watermarks of all, if it is time to. It may block
    /// for seconds.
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
        let topic = self.offsets.topic.clone();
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
        let topic = &self.offsets.topic;
        let Some(&PartitionOffsets { next, resume }) = self.offsets.partitions.get(&partition)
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
        self.offsets.partitions.remove(&partition);
        Ok(first)
    }

    fn assign(&mut self) -> KafkaResult<()> {
        let mut list = TopicPartitionList::new();
        for (&number, partition) in self.partitions.iter().flatten() {
            let offset = Offset::Offset(partition.next_offset);
            list.add_partition_offset(&self.offsets.topic, number, offset)?;
        }
        (self.consumer.assign(&list)).inspect_err(|_| self.partitions = None)
    }

    /// The next message. Returns `None` once no record has come for `wait`, at the end of a
    /// partition, or on a fetch error.
    pub(super) fn next(&mut self, wait: Duration) -> Option<ReceivedMessage> {
        loop {
            let Self {
                consumer,
                offsets,
                partitions,
                ..
            } = self;
            match consumer.poll(wait)? {
                Ok(message) => {
                    let partition = partitions.as_mut()?.get_mut(&message.partition())?;
                    if let Some(received) = partition.receive(&message, offsets) {
                        return Some(received);
                    }
                }
                // A transaction's marker can leave the last record short of the end.
                Err(KafkaError::PartitionEOF(number)) => {
                    let partition = partitions.as_mut()?.get_mut(&number)?;
                    (partition.catch_up_target, partition.high_watermark) =
                        (None, partition.next_offset);
                    return None;
                }
                // The offset is out of range, so fetching has stopped. A refresh from scratch finds
                // out whether it can go on.
                Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset)) => {
                    drop(consumer.unassign());
                    (self.partitions, self.next_refresh) = (None, Instant::now());
                    return None;
                }
                Err(error) => {
                    tracing::debug!(%error, topic = offsets.topic, "a fetch failed");
                    return None;
                }
            }
        }
    }
}

impl FollowedPartition {
    /// Takes in one record and advances `offsets`. Returns the message that the record completes,
    /// if any. Kafka's record headers are never read, because rdkafka panics on a header name that
    /// is not UTF-8.
    fn receive(
        &mut self,
        message: &BorrowedMessage<'_>,
        offsets: &mut TopicOffsets,
    ) -> Option<ReceivedMessage> {
        let (partition, offset) = (message.partition(), message.offset());
        self.next_offset = offset + 1;
        self.catch_up_target.take_if(|target| *target <= offset + 1);
        let time_ms = message.timestamp().to_millis().unwrap_or(0);
        let assembled =
            (self.assembler).add(message.payload().unwrap_or_default(), offset, time_ms);
        // Records that were already applied are read again only to collect the chunks of an
        // unfinished message among them.
        if (offsets.partitions.get(&partition)).is_some_and(|at| offset < at.next) {
            return None;
        }
        let at = PartitionOffsets {
            next: self.next_offset,
            resume: self.assembler.first_offset().unwrap_or(self.next_offset),
        };
        offsets.partitions.insert(partition, at);
        let assembled = assembled?;
        let key = message.key().filter(|_| assembled.is_err());
        Some(ReceivedMessage {
            key: key.map(|key| String::from_utf8_lossy(key).into_owned()),
            position: RecordPosition { partition, offset },
            message: assembled,
        })
    }
}
