//! Reads every partition of a topic, outside any consumer group, because each instance needs every
//! record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::Message as _;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_store::{PartitionOffsets, TopicOffsets};

use super::chunked::{ChunkedMessage, MessageError};
use super::follow_error::FollowError;
use super::monitor::{TopicMonitor, TopicProbe};
use super::partition::{FollowedPartition, LogFault, LogRecord, ReadOutcome};
use crate::kafka::config::ClientRole;
use crate::kafka::context::QuietContext;
use crate::kafka::error::without_secrets;
use crate::kafka::inspector::{InspectError, Watermarks};
use crate::kafka::position::RecordPosition;
use crate::kafka::rights::RequiredRight;

/// How long after a fault the topic is tried again. A broker's mistake or an operator's fix may have
/// ended it.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// The pause after a fetch has failed, which grows with each failure.
const ERROR_BACKOFF: Duration = Duration::from_millis(100);
/// After this many failed fetches, each begun when the brokers had answered a probe, the cause is
/// taken to be no outage.
const MAX_FAILURES: u32 = 10;
/// How long fetching may bring nothing, although the topic has more, before it is started anew.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
/// The longest poll while a probe is awaited.
const PROBE_WAIT: Duration = Duration::from_millis(10);

/// A message that was read from a topic, or why it is unreadable.
pub(super) struct ReceivedMessage {
    /// The position of its last record.
    pub(super) position: RecordPosition,
    pub(super) message: Result<ChunkedMessage, MessageError>,
    /// The record's key, which is kept only if the message is unreadable.
    pub(super) key: Option<String>,
    /// The partition's offsets before that record. They lie past the record if it is being read
    /// again after a rewind.
    pub(super) offsets_before: PartitionOffsets,
    /// The partition's [cursor](FollowedPartition::cursor) before that record.
    pub(super) cursor_before: (i64, i64),
}

/// A blocking consumer of all of one topic. It starts from given offsets, reassembles chunked
/// messages, and stops at anything that would make it miss a record or return one twice.
pub(super) struct TopicFollower {
    /// It is made anew after each restart, since a client that has known a topic may not fetch from
    /// a new one of the same name.
    consumer: Option<BaseConsumer<QuietContext>>,
    client_config: ClientConfig,
    monitor: Arc<TopicMonitor>,
    topic: String,
    /// Whether to go on past records that were removed before they were read.
    allows_gaps: bool,
    skip_records: Vec<RecordPosition>,
    read_right: RequiredRight,
    /// Every partition that has ever been read from.
    partitions: BTreeMap<i32, FollowedPartition>,
    /// Those that are being fetched. It is `None` until a probe has said where they start and end,
    /// and empty if the topic does not exist.
    assigned: Option<BTreeSet<i32>>,
    /// Probes with lower numbers have been used, or are from before the last restart.
    next_probe: u64,
    retry_at: Option<Instant>,
    /// When a record last arrived or nothing was left to read. A stall is timed from here.
    progressed_at: Instant,
    was_out_of_range: bool,
    /// The fetches that have failed since the topic was last caught up with.
    failures: u32,
    is_compacted: bool,
    has_ever_caught_up: bool,
    /// It stays until the topic has been caught up with again.
    fault: Option<FollowError>,
}

impl TopicFollower {
    pub(super) fn new(
        config: &KafkaConfig,
        monitor: Arc<TopicMonitor>,
        from: &TopicOffsets,
        allows_gaps: bool,
    ) -> Self {
        let resume = |(&number, &offsets)| (number, FollowedPartition::new(offsets, allows_gaps));
        Self {
            consumer: None,
            client_config: ClientRole::Follower.properties(config),
            monitor,
            topic: from.topic.clone(),
            allows_gaps,
            skip_records: RecordPosition::to_skip(config, &from.topic),
            read_right: RequiredRight::on_topic("Read", &from.topic),
            partitions: from.partitions.iter().map(resume).collect(),
            assigned: None,
            next_probe: 1,
            retry_at: None,
            progressed_at: Instant::now(),
            was_out_of_range: false,
            failures: 0,
            is_compacted: false,
            has_ever_caught_up: false,
            fault: None,
        }
    }

    pub(super) fn topic(&self) -> &str {
        &self.topic
    }

    pub(super) fn partitions(&self) -> &BTreeMap<i32, FollowedPartition> {
        &self.partitions
    }

    /// See [`FollowedPartition::rewind`]. It must come before the first read.
    pub(super) fn rewind(&mut self, partition: i32, next: i64, resume: i64) {
        (self.partitions.entry(partition)).and_modify(|it| it.rewind(next, resume));
    }

    /// Forgets all that was read, and reads the topic from its start.
    pub(super) fn start_over(&mut self) {
        self.restart(Duration::ZERO);
        self.partitions.clear();
        self.fault = None;
    }

    /// Why the topic cannot be followed, if there is a reason other than an outage.
    pub(super) fn fault(&self) -> Option<&FollowError> {
        self.fault.as_ref()
    }

    /// Why the last probe failed, if it did.
    pub(super) fn outage(&self) -> Option<InspectError> {
        self.monitor.latest()?.watermarks.as_ref().err().cloned()
    }

    /// Whether all that the topic held when fetching last began has been returned.
    pub(super) fn has_caught_up(&self) -> bool {
        self.assigned.is_some() && self.fetched().all(|(_, it)| it.has_caught_up())
    }

    /// The number of records that the topic held at the last probe, and that are still to be read.
    pub(super) fn lag(&self) -> i64 {
        self.partitions.values().map(FollowedPartition::lag).sum()
    }

    /// Tells the monitor that every message returned so far is in service.
    pub(super) fn report_applied(&self) {
        let positions = (self.fetched()).filter_map(|(number, it)| Some((number, it.position()?)));
        self.monitor.set_applied(positions.collect());
    }

    fn fetched(&self) -> impl Iterator<Item = (i32, &FollowedPartition)> {
        (self.assigned.iter().flatten()).map(|number| (*number, &self.partitions[number]))
    }

    /// Acts on the monitor's latest probe, without blocking. Call it between rounds of reading.
    pub(super) fn refresh(&mut self) {
        if self.assigned.is_none() || self.lag() == 0 {
            self.progressed_at = Instant::now();
        }
        if self.monitor.take_suspicion() || self.progressed_at.elapsed() >= STALL_TIMEOUT {
            self.restart(Duration::ZERO);
        }
        if self.retry_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.next_probe = self.monitor.request_probe();
        }
        let latest = self.monitor.latest();
        if let Some(probe) =
            latest.filter(|it| self.retry_at.is_none() && it.number >= self.next_probe)
        {
            self.next_probe = probe.number + 1;
            if let Err(fault) = self.use_probe(&probe) {
                self.fail(fault);
            }
        }
        for (number, partition) in &mut self.partitions {
            partition.release_idle_chunks(Instant::now());
            if let Some(loss) = partition.take_tolerated() {
                tracing::warn!(
                    "{}; going on without them",
                    loss.describe(&self.topic, *number)
                );
            }
        }
        if self.has_caught_up() {
            self.has_ever_caught_up = true;
            if self.fetched().all(|(_, it)| it.is_fetching()) {
                (self.fault, self.failures) = (None, 0);
                self.read_right.granted();
            }
        }
    }

    fn use_probe(&mut self, probe: &TopicProbe) -> Result<(), FollowError> {
        self.is_compacted = probe.is_compacted && !self.allows_gaps;
        match &probe.watermarks {
            Err(InspectError::Denied) => Err(FollowError::Denied(self.read_right.refused())),
            Err(_) => Ok(()),
            // An instance that is in service goes on for as long as it meets no hole.
            Ok(_) if self.is_compacted && !self.has_ever_caught_up => {
                Err(FollowError::compacted(&self.topic))
            }
            Ok(watermarks) => self.fetch_all(watermarks),
        }
    }

    /// Starts to fetch each partition that is not yet being fetched.
    fn fetch_all(&mut self, watermarks: &Watermarks) -> Result<(), FollowError> {
        let was_out_of_range = std::mem::take(&mut self.was_out_of_range);
        let mut is_changed = false;
        let assigned = self.assigned.get_or_insert_default();
        for (&number, held) in watermarks {
            let new = || FollowedPartition::new(PartitionOffsets::default(), self.allows_gaps);
            let partition = self.partitions.entry(number).or_insert_with(new);
            partition.set_watermarks(held.clone());
            if assigned.insert(number) {
                is_changed = true;
                (partition.begin(held.clone(), was_out_of_range))
                    .map_err(|fault| FollowError::of(&self.topic, number, &fault))?;
            }
        }
        if is_changed {
            self.assign();
        }
        Ok(())
    }

    fn assign(&mut self) {
        if let Err(error) = self.try_assign() {
            let cause = without_secrets(error);
            tracing::warn!("cannot start to fetch from {}: {cause}", self.topic);
            self.restart(RETRY_AFTER);
        }
    }

    fn try_assign(&mut self) -> KafkaResult<()> {
        let mut list = TopicPartitionList::new();
        for (number, partition) in self.fetched() {
            list.add_partition_offset(
                &self.topic,
                number,
                Offset::Offset(partition.fetch_offset()),
            )?;
        }
        let consumer = match self.consumer.take() {
            Some(consumer) => consumer,
            None => self.client_config.create_with_context(QuietContext)?,
        };
        self.consumer.insert(consumer).assign(&list)
    }

    /// Stops fetching. After `delay` the topic is probed, and each partition is checked anew.
    fn restart(&mut self, delay: Duration) {
        (self.assigned, self.consumer) = (None, None);
        self.retry_at = self.retry_at.max(Some(Instant::now() + delay));
    }

    fn fail(&mut self, fault: FollowError) {
        self.fault = Some(fault);
        self.restart(RETRY_AFTER);
    }

    /// The next message. Returns `None` if no record comes for `wait`, or on any other event.
    pub(super) fn next(&mut self, mut wait: Duration) -> Option<ReceivedMessage> {
        if self.assigned.is_none() {
            wait = wait.min(PROBE_WAIT);
        }
        if self.consumer.is_none() {
            thread::sleep(wait);
        }
        loop {
            let record = match self.consumer.as_ref()?.poll(wait) {
                Some(Ok(record)) => record,
                other => {
                    let error = other.and_then(Result::err);
                    self.on_no_record(error);
                    return None;
                }
            };
            let position = RecordPosition::of(&record);
            self.progressed_at = Instant::now();
            let partition = self.partitions.get_mut(&position.partition)?;
            let (offsets_before, cursor_before) = (partition.offsets(), partition.cursor());
            let outcome = match partition.leaves_a_hole(position.offset) {
                Some(hole) if self.is_compacted => Err(LogFault::Gap(hole)),
                _ => partition.receive(&LogRecord {
                    offset: position.offset,
                    timestamp_ms: record.timestamp().to_millis().unwrap_or(0),
                    value: record.payload().unwrap_or_default(),
                    is_skipped: self.skip_records.contains(&position),
                }),
            };
            let is_new_topic =
                partition.offsets().first != offsets_before.first && offsets_before.first.is_some();
            if is_new_topic {
                tracing::warn!(
                    "partition {} of {} belongs to a new topic, and is read from its start",
                    position.partition,
                    self.topic
                );
            }
            match outcome {
                Ok(ReadOutcome::Message(message)) => {
                    let key = record.key().filter(|_| message.is_err());
                    let (offsets_before, cursor_before) = match is_new_topic {
                        true => Default::default(),
                        false => (offsets_before, cursor_before),
                    };
                    return Some(ReceivedMessage {
                        position,
                        key: key.map(|key| String::from_utf8_lossy(key).into_owned()),
                        message,
                        offsets_before,
                        cursor_before,
                    });
                }
                // Take only the records that are already fetched from here on. This record may have
                // ended a check of the log, and the caller should not have to wait to learn that.
                Ok(ReadOutcome::Continue) => wait = Duration::ZERO,
                outcome => {
                    drop(record);
                    self.act_on(position.partition, outcome);
                    return None;
                }
            }
        }
    }

    fn act_on(&mut self, partition: i32, outcome: Result<ReadOutcome, LogFault>) {
        match outcome {
            Ok(ReadOutcome::Seek) => self.assign(),
            Ok(_) => {}
            Err(fault) => self.fail(FollowError::of(&self.topic, partition, &fault)),
        }
    }

    fn on_no_record(&mut self, error: Option<KafkaError>) {
        use RDKafkaErrorCode::*;

        let Some(error) = error else {
            for (number, position) in self.consumer_positions() {
                (self.partitions.entry(number)).and_modify(|it| it.pass_markers(position));
            }
            return;
        };
        match (&error, error.rdkafka_error_code()) {
            (&KafkaError::PartitionEOF(number), _) => {
                let position = self.consumer_positions().get(&number).copied();
                if let Some(partition) = self.partitions.get_mut(&number) {
                    let outcome = partition.reach_end(position);
                    self.act_on(number, outcome);
                }
            }
            (_, Some(TopicAuthorizationFailed)) => {
                self.fail(FollowError::Denied(self.read_right.refused()));
            }
            // The client goes on with another broker, and checks the new leader's log by its epoch.
            // It needs nothing of the group.
            (
                _,
                Some(
                    BrokerTransportFailure | Resolve | OperationTimedOut | GroupAuthorizationFailed,
                ),
            ) => {}
            // Fetching has stopped, or the topic may have been replaced while it was out of reach.
            (_, code) => {
                tracing::debug!(%error, topic = self.topic, "a fetch failed");
                self.was_out_of_range |= matches!(code, Some(AutoOffsetReset | LogTruncation));
                self.failures += 1;
                match self.failures < MAX_FAILURES {
                    true => self.restart(ERROR_BACKOFF * self.failures),
                    false => self.fail(FollowError::unreadable(&self.topic, &error)),
                }
            }
        }
    }

    /// The offset after all that the consumer has delivered or passed, in each partition that has
    /// one. On a compacted topic there are none, as a marker could hide a hole.
    fn consumer_positions(&self) -> BTreeMap<i32, i64> {
        let Some(consumer) = self.consumer.as_ref().filter(|_| !self.is_compacted) else {
            return BTreeMap::new();
        };
        let positions = consumer.position().unwrap_or_default();
        (positions.elements().iter())
            .filter_map(|it| match it.offset() {
                Offset::Offset(offset) => Some((it.partition(), offset)),
                _ => None,
            })
            .collect()
    }
}
