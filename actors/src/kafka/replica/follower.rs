//! Reads every partition of a topic, outside any consumer group.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_store::{Bookmark, Place};

use super::parcel::{Assembler, Parcel};
use super::{Position, Quiet};
use crate::kafka::client::settings;

const ASKING_TIMEOUT: Duration = Duration::from_secs(3);
/// Between looks at the topic's partitions and their ends: while it is being read, and while not.
const LOOK_INTERVAL: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// Seine keeps its own place, so these hold whatever the operator has set for the queries.
const FIXED: [(&str, &str); 4] = [
    ("enable.auto.commit", "false"),
    ("auto.offset.reset", "error"),
    ("enable.partition.eof", "true"),
    ("allow.auto.create.topics", "false"),
];

/// Why a topic is not being read.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    /// Asking again may help.
    Unreachable(String),
    /// The brokers answer, but not with the topic.
    Refused(String),
    /// Retention has removed records that were never read.
    Gap(String),
}

/// What a record, or the last of several, held.
pub(super) struct Delivery {
    pub(super) position: Position,
    pub(super) parcel: Result<Parcel, String>,
}

#[derive(Default)]
struct Partition {
    assembler: Assembler,
    /// The offset after the last record that was read.
    read: i64,
    /// The end at the last look.
    end: i64,
    /// The end at the first look, until it is reached.
    goal: Option<i64>,
}

pub(super) struct Follower {
    reader: BaseConsumer<Quiet>,
    bookmark: Bookmark,
    allows_gaps: bool,
    /// `None` until the brokers have answered. Empty if the topic does not exist.
    partitions: Option<BTreeMap<i32, Partition>>,
    next_look: Instant,
}

impl Follower {
    pub(super) fn new(
        config: &KafkaConfig,
        from: Bookmark,
        allows_gaps: bool,
    ) -> KafkaResult<Self> {
        // By default a full queue stops fetching for a second, which would bound a catch-up.
        let mut settings = settings(config, &[("fetch.queue.backoff.ms", "10")]);
        for (key, value) in FIXED {
            settings.set(key, value);
        }
        // The client wants a group's name, though it neither joins nor commits.
        settings.set("group.id", &config.group);
        Ok(Self {
            reader: settings.create_with_context(Quiet)?,
            bookmark: from,
            allows_gaps,
            partitions: None,
            next_look: Instant::now(),
        })
    }

    /// Just past the last delivery.
    pub(super) fn bookmark(&self) -> &Bookmark {
        &self.bookmark
    }

    /// Whether all that the topic held at the first look has been delivered.
    pub(super) fn has_caught_up(&self) -> bool {
        (self.partitions.as_ref()).is_some_and(|all| all.values().all(|it| it.goal.is_none()))
    }

    /// The records that the topic held at the last look, and that are still to be read.
    pub(super) fn lag(&self) -> i64 {
        let partitions = self.partitions.iter().flat_map(BTreeMap::values);
        partitions.map(|it| (it.end - it.read).max(0)).sum()
    }

    /// Takes up new partitions and checks the ends of all, if it is time. It may block for seconds.
    pub(super) fn look(&mut self) -> Result<(), Trouble> {
        if Instant::now() < self.next_look {
            return Ok(());
        }
        let outcome = self.look_now();
        let is_reading = outcome.is_ok() && self.partitions.iter().any(|all| !all.is_empty());
        self.next_look = Instant::now()
            + if is_reading {
                LOOK_INTERVAL
            } else {
                RETRY_INTERVAL
            };
        outcome
    }

    fn look_now(&mut self) -> Result<(), Trouble> {
        let topic = self.bookmark.topic.clone();
        let unreachable = |error| Trouble::Unreachable(format!("cannot read {topic}: {error}"));
        let metadata = self.reader.fetch_metadata(Some(&topic), ASKING_TIMEOUT);
        let metadata = metadata.map_err(unreachable)?;
        let found = metadata.topics().first();
        match found.and_then(|it| it.error()).map(RDKafkaErrorCode::from) {
            None | Some(RDKafkaErrorCode::UnknownTopicOrPartition) => {}
            Some(error) => return Err(Trouble::Refused(format!("cannot read {topic}: {error}"))),
        }
        let mut ranges = Vec::new();
        for partition in found.iter().flat_map(|found| found.partitions()) {
            let range = (self.reader).fetch_watermarks(&topic, partition.id(), ASKING_TIMEOUT);
            ranges.push((partition.id(), range.map_err(unreachable)?));
        }
        let mut must_assign = false;
        let mut partitions = self.partitions.take().unwrap_or_default();
        let checked = ranges.into_iter().try_for_each(|(number, (first, end))| {
            let known = partitions.get_mut(&number);
            if let Some(known) = known.filter(|it| (first..=end).contains(&it.read)) {
                known.end = end;
                return Ok(());
            }
            let read = self.start_of(number, first, end)?;
            let partition = Partition {
                read,
                end,
                goal: (read < end).then_some(end),
                ..Partition::default()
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
    fn start_of(&mut self, partition: i32, first: i64, end: i64) -> Result<i64, Trouble> {
        let topic = &self.bookmark.topic;
        let Some(&Place { next, resume }) = self.bookmark.partitions.get(&partition) else {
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
            return Err(Trouble::Gap(format!(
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
            let offset = Offset::Offset(partition.read);
            list.add_partition_offset(&self.bookmark.topic, number, offset)?;
        }
        (self.reader.assign(&list)).inspect_err(|_| self.partitions = None)
    }

    /// The next delivery. `None` once no record has come for `wait`.
    pub(super) fn next(&mut self, wait: Duration) -> Option<Delivery> {
        loop {
            let Self {
                reader,
                bookmark,
                partitions,
                ..
            } = self;
            match reader.poll(wait)? {
                Ok(message) => {
                    let partition = partitions.as_mut()?.get_mut(&message.partition())?;
                    if let Some(delivery) = partition.take(&message, bookmark) {
                        return Some(delivery);
                    }
                }
                // A transaction's marker can leave the last record short of the end.
                Err(KafkaError::PartitionEOF(number)) => {
                    let partition = partitions.as_mut()?.get_mut(&number)?;
                    (partition.goal, partition.end) = (None, partition.read);
                    return None;
                }
                // The partition has stopped. Starting afresh finds out whether it can go on.
                Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset)) => {
                    drop(reader.unassign());
                    (self.partitions, self.next_look) = (None, Instant::now());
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

impl Partition {
    /// Headers are never read: the client panics on a name that is not UTF-8.
    fn take(&mut self, message: &BorrowedMessage<'_>, bookmark: &mut Bookmark) -> Option<Delivery> {
        let (partition, offset) = (message.partition(), message.offset());
        self.read = offset + 1;
        self.goal.take_if(|goal| *goal <= offset + 1);
        let time_ms = message.timestamp().to_millis().unwrap_or(0);
        let parcel = (self.assembler).add(message.payload().unwrap_or_default(), offset, time_ms);
        // Records before the bookmark are read again only for the pieces among them.
        if (bookmark.partitions.get(&partition)).is_some_and(|place| offset < place.next) {
            return None;
        }
        let place = Place {
            next: self.read,
            resume: self.assembler.first_offset().unwrap_or(self.read),
        };
        bookmark.partitions.insert(partition, place);
        Some(Delivery {
            position: Position { partition, offset },
            parcel: parcel?,
        })
    }
}
