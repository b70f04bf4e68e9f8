//! A follower's place in one partition, and the checks that keep it from missing a record or taking
//! one twice.
//!
//! An offset means something only in the log in which it was counted, and a log can be truncated, or
//! deleted and created again. So before it goes on, a follower reads again the last record that it
//! applied, as a follower in Raft checks the entry before new ones. The end offset that a broker
//! reports is only a hint: no decision rests on it alone.

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::time::Instant;

use seine_store::{PartitionOffsets, RecordFingerprint};

use super::chunked::{ABANDONED_AFTER_OFFSETS, ChunkAssembler, ChunkedMessage, MessageError};

/// One record of the partition.
pub(super) struct LogRecord<'a> {
    pub(super) offset: i64,
    pub(super) timestamp_ms: i64,
    pub(super) value: &'a [u8],
    /// Whether the operator has listed it in `kafka.skip_records`.
    pub(super) is_skipped: bool,
}

/// Why a partition cannot be followed from where it was left.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum LogFault {
    /// These offsets were removed before they were read.
    Gap(Range<i64>),
    /// The partition ends before the last record that was applied.
    Short,
    /// It has other records in place of some that were applied.
    Conflict,
}

/// What the follower must do after it has shown a partition a record, or the partition's end.
#[derive(Debug)]
pub(super) enum ReadOutcome {
    Continue,
    /// Fetch from [`FollowedPartition::fetch_offset`].
    Seek,
    /// The record completes a message.
    Message(Result<ChunkedMessage, MessageError>),
}

/// What the next record of a partition is read for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
enum ReadPurpose {
    /// To learn the partition's first record and the last one applied, which release 0.1 did not
    /// store.
    Fingerprint,
    /// To check that it is the last one that was applied.
    Verify(RecordFingerprint),
    /// That check has failed. The partition's first record will show whether this is a new topic.
    Identify(LogFault),
    #[default]
    Follow,
}

/// The follower's progress in one partition.
#[derive(Default)]
pub(super) struct FollowedPartition {
    /// The offsets just past the furthest record that was read.
    offsets: PartitionOffsets,
    assembler: ChunkAssembler,
    /// The offset of the next record for the assembler. It is before `wanted` while the chunks of an
    /// unfinished message are collected again.
    read: i64,
    /// A message that ends before this offset is not returned. It is before `offsets.next` during a
    /// backfill.
    wanted: i64,
    purpose: ReadPurpose,
    /// The watermarks at the last probe.
    held: Range<i64>,
    /// The end offset when reading began, until it is reached.
    catch_up_target: Option<i64>,
    /// Whether a record or the partition's end has come since fetching last began.
    is_fetching: bool,
    /// The chunks of an unfinished message that were removed before they could be read again. They
    /// hold the stored offset back, so that the loss is seen again after a restart.
    lost_chunks: Option<Range<i64>>,
    /// Whether to go on when records have been lost.
    allows_gaps: bool,
    /// The last loss that was gone past, until it is reported.
    tolerated: Option<LogFault>,
}

impl FollowedPartition {
    pub(super) fn new(offsets: PartitionOffsets, allows_gaps: bool) -> Self {
        Self {
            offsets,
            read: offsets.resume,
            wanted: offsets.next,
            allows_gaps,
            ..Self::default()
        }
    }

    /// Goes back, so that the messages from `next` on are returned again. It reads from `resume`.
    pub(super) fn rewind(&mut self, next: i64, resume: i64) {
        (self.wanted, self.read) = (self.wanted.min(next), self.read.min(resume));
    }

    pub(super) fn offsets(&self) -> PartitionOffsets {
        self.offsets
    }

    /// The `next` and `resume` that would return exactly the messages that are still to come. They
    /// are those of [`Self::offsets`], except after a rewind.
    pub(super) fn cursor(&self) -> (i64, i64) {
        let lost = self.lost_chunks.as_ref().map(|lost| lost.start);
        (
            self.wanted,
            lost.or(self.assembler.first_offset()).unwrap_or(self.read),
        )
    }

    pub(super) fn fetch_offset(&self) -> i64 {
        match &self.purpose {
            ReadPurpose::Verify(last) => last.offset,
            ReadPurpose::Fingerprint => self.held.start,
            ReadPurpose::Identify(_) => 0,
            ReadPurpose::Follow => self.read,
        }
    }

    /// The offset before which every message has been returned, if that is known.
    pub(super) fn position(&self) -> Option<i64> {
        (self.purpose == ReadPurpose::Follow).then_some(self.wanted)
    }

    pub(super) fn lag(&self) -> i64 {
        (self.held.end - self.wanted).max(0)
    }

    pub(super) fn is_fetching(&self) -> bool {
        self.is_fetching
    }

    /// Whether all that the partition held when reading began has been returned.
    pub(super) fn has_caught_up(&self) -> bool {
        self.catch_up_target.is_none()
    }

    pub(super) fn set_watermarks(&mut self, held: Range<i64>) {
        self.held = held;
    }

    /// Prepares to fetch. `was_out_of_range` says that the broker has just refused a fetch from this
    /// topic for its offset, which makes an end offset that is too low believable.
    pub(super) fn begin(
        &mut self,
        held: Range<i64>,
        was_out_of_range: bool,
    ) -> Result<(), LogFault> {
        if held.start > self.wanted {
            self.tolerate(LogFault::Gap(self.wanted..held.start))?;
            self.assembler = ChunkAssembler::default();
            self.advance_to(held.start);
        } else if held.start > self.read {
            self.lost_chunks = Some(self.cursor().1..held.start).filter(|_| !self.allows_gaps);
            self.read = held.start;
        }
        let last = (self.offsets.last).filter(|last| last.offset >= held.start);
        self.purpose = last.map_or(ReadPurpose::Follow, ReadPurpose::Verify);
        if self.offsets.last.is_none() && self.offsets.next > held.start {
            self.read = self.cursor().1.clamp(held.start, self.offsets.next - 1);
            (self.assembler, self.purpose) = (ChunkAssembler::default(), ReadPurpose::Fingerprint);
        }
        let is_current = self.purpose == ReadPurpose::Follow && self.wanted == held.end;
        self.catch_up_target = (!is_current).then_some(held.end.max(self.offsets.next));
        (self.held, self.is_fetching) = (held, false);
        if was_out_of_range && last.map_or(self.read, |last| last.offset) > self.held.end {
            self.mismatch(LogFault::Short)?;
        }
        Ok(())
    }

    /// Takes in the next record that was fetched.
    pub(super) fn receive(&mut self, record: &LogRecord<'_>) -> Result<ReadOutcome, LogFault> {
        self.is_fetching = true;
        let fingerprint = RecordFingerprint {
            offset: record.offset,
            checksum: crc32fast::hash(record.value),
            timestamp_ms: record.timestamp_ms,
        };
        match self.purpose.clone() {
            ReadPurpose::Follow => self.follow(record, fingerprint),
            ReadPurpose::Fingerprint => {
                self.offsets.first.get_or_insert(fingerprint.checksum);
                self.purpose = ReadPurpose::Follow;
                Ok(self.seek())
            }
            ReadPurpose::Verify(last)
                if (last.offset, last.checksum) != (record.offset, fingerprint.checksum) =>
            {
                self.mismatch(LogFault::Conflict)
            }
            ReadPurpose::Verify(_) => {
                self.purpose = ReadPurpose::Follow;
                self.advance_to(self.read);
                Ok(match self.read <= record.offset {
                    true => self.seek(),
                    false => ReadOutcome::Continue,
                })
            }
            ReadPurpose::Identify(_) if self.starts_a_new_topic(fingerprint) => {
                *self = Self {
                    catch_up_target: Some(self.held.end),
                    held: self.held.clone(),
                    is_fetching: true,
                    ..Self::new(PartitionOffsets::default(), self.allows_gaps)
                };
                self.follow(record, fingerprint)
            }
            ReadPurpose::Identify(fault) => self.go_on_despite(fault),
        }
    }

    /// Notes the consumer's position, which also passes what it does not deliver: the markers of
    /// transactions, and the records of aborted ones.
    pub(super) fn pass_markers(&mut self, position: i64) {
        // Until something is fetched, the position may be from before the last seek.
        if self.is_fetching && self.purpose == ReadPurpose::Follow && position > self.read {
            self.advance_to(position);
        }
    }

    /// Notes that fetching has reached the partition's end, with the consumer at `position`.
    pub(super) fn reach_end(&mut self, position: Option<i64>) -> Result<ReadOutcome, LogFault> {
        self.is_fetching = true;
        if self.purpose == ReadPurpose::Fingerprint {
            self.purpose = ReadPurpose::Follow;
        }
        position.into_iter().for_each(|it| self.pass_markers(it));
        match self.purpose {
            ReadPurpose::Verify(_) => return self.mismatch(LogFault::Short),
            ReadPurpose::Follow if self.read < self.offsets.next => {
                return self.mismatch(LogFault::Short);
            }
            // An empty partition has no record to miss, whichever topic it belongs to.
            _ => self.catch_up_target = None,
        }
        Ok(ReadOutcome::Continue)
    }

    /// Whether the record at `offset` would come after offsets that had none.
    pub(super) fn leaves_a_hole(&self, offset: i64) -> Option<Range<i64>> {
        (self.purpose == ReadPurpose::Follow && offset > self.wanted).then_some(self.wanted..offset)
    }

    /// A loss that has been gone past since the last call.
    pub(super) fn take_tolerated(&mut self) -> Option<LogFault> {
        self.tolerated.take()
    }

    /// Frees the chunks of messages whose senders seem to have died.
    pub(super) fn release_idle_chunks(&mut self, now: Instant) {
        self.assembler.release_idle(now);
    }

    fn follow(
        &mut self,
        record: &LogRecord<'_>,
        fingerprint: RecordFingerprint,
    ) -> Result<ReadOutcome, LogFault> {
        let is_new = record.offset >= self.offsets.next;
        // After the last record that was applied, the log had only markers.
        if !is_new && (self.offsets.last).is_some_and(|last| record.offset > last.offset) {
            return self.mismatch(LogFault::Conflict);
        }
        if self.assembler.needs_released_chunks(record.value) {
            self.read = self.assembler.first_offset().unwrap_or(self.read);
            self.assembler = ChunkAssembler::default();
            return Ok(self.seek());
        }
        let assembled = match record.is_skipped {
            true => Some(Err(MessageError::Skipped)),
            false => self.assembler.add(record.value, record.offset),
        };
        let assembled = assembled.filter(|_| record.offset >= self.wanted);
        if let (Some(Err(MessageError::MissingChunks)), Some(lost)) =
            (&assembled, self.lost_chunks.clone())
        {
            self.tolerate(LogFault::Gap(lost))?;
        }
        if is_new || self.offsets.last.is_none() && record.offset + 1 == self.offsets.next {
            self.offsets.first.get_or_insert(fingerprint.checksum);
            self.offsets.last = Some(fingerprint);
        }
        self.advance_to(record.offset + 1);
        Ok(assembled.map_or(ReadOutcome::Continue, ReadOutcome::Message))
    }

    fn advance_to(&mut self, offset: i64) {
        (self.read, self.wanted) = (offset, self.wanted.max(offset));
        (self.lost_chunks).take_if(|lost| offset - lost.end >= ABANDONED_AFTER_OFFSETS);
        if offset >= self.offsets.next {
            (self.offsets.next, self.offsets.resume) = self.cursor();
        }
        self.catch_up_target.take_if(|target| *target <= offset);
    }

    /// The partition does not continue the log that was applied. If it starts at offset 0, it may
    /// belong to a new topic.
    fn mismatch(&mut self, fault: LogFault) -> Result<ReadOutcome, LogFault> {
        // With no record to check, the log would be trusted again once it had grown.
        self.offsets.last.get_or_insert(RecordFingerprint {
            offset: self.offsets.next - 1,
            checksum: 0,
            timestamp_ms: i64::MAX,
        });
        if self.held.start > 0 {
            return self.go_on_despite(fault);
        }
        self.purpose = ReadPurpose::Identify(fault);
        self.catch_up_target = Some(self.held.end);
        Ok(self.seek())
    }

    /// A truncated log still starts with the record that it always did, and a compacted one at a
    /// later offset. A copy of the log, such as a mirror, may start with another record, but with
    /// one that is no newer than the last applied. Timestamps are no clock, so they can only speak
    /// against a new topic.
    fn starts_a_new_topic(&self, first: RecordFingerprint) -> bool {
        first.offset == 0
            && self.offsets.first != Some(first.checksum)
            && (self.offsets.last).is_some_and(|last| first.timestamp_ms > last.timestamp_ms)
    }

    /// Goes on from the same offset, if gaps are allowed. Going back could apply a record twice, so
    /// a short log is never tolerated.
    fn go_on_despite(&mut self, fault: LogFault) -> Result<ReadOutcome, LogFault> {
        self.tolerate(fault)?;
        (self.offsets.last, self.purpose) = (None, ReadPurpose::Follow);
        Ok(self.seek())
    }

    fn tolerate(&mut self, fault: LogFault) -> Result<(), LogFault> {
        if !self.allows_gaps || fault == LogFault::Short {
            return Err(fault);
        }
        self.tolerated = Some(fault);
        Ok(())
    }

    fn seek(&mut self) -> ReadOutcome {
        self.is_fetching = false;
        ReadOutcome::Seek
    }
}
