//! A follower on a simulated log that grows, expires, is truncated and is replaced, under a broker
//! that may report a wrong end offset.

use std::time::Duration;

use rand::{RngExt as _, SeedableRng as _};
use rand_pcg::Pcg64Mcg;

use super::super::chunked::MessageHeader;
use super::*;

/// One partition on a broker.
#[derive(Default)]
struct SimulatedLog {
    /// Each offset's timestamp and value, or `None` for the marker of a transaction.
    records: Vec<Option<(i64, Vec<u8>)>>,
    start: i64,
    /// Each whole message that was ever in this log, with the offset of its last record.
    messages: Vec<(i64, Vec<u8>)>,
    clock: i64,
}

impl SimulatedLog {
    fn end(&self) -> i64 {
        self.records.len() as i64
    }

    fn append(&mut self, value: Vec<u8>) {
        self.clock += 1;
        self.records.push(Some((self.clock, value)));
    }

    /// Appends a message. If it is chunked, a plain one comes between its chunks.
    fn send(&mut self, is_chunked: bool) {
        let bytes = format!("message {}", self.clock).into_bytes();
        if is_chunked {
            let header = MessageHeader::Batch;
            let message = ChunkedMessage {
                header,
                bytes: bytes.clone(),
            };
            for (index, chunk) in message.into_chunks(10).enumerate() {
                self.append(chunk);
                if index == 0 {
                    self.send(false);
                }
            }
        } else {
            self.append(bytes.clone());
        }
        self.messages.push((self.end() - 1, bytes));
    }

    fn truncate(&mut self, end: i64) {
        self.records.truncate(end as usize);
        self.messages.retain(|&(offset, _)| offset < end);
    }

    /// Does what a follower does, for at most `fetches` records, and adds each message to `applied`.
    fn read(
        &self,
        partition: &mut FollowedPartition,
        (reported_end, fetches): (i64, usize),
        applied: &mut Vec<Vec<u8>>,
    ) -> Result<(), LogFault> {
        partition.begin(self.start..reported_end, false)?;
        let mut offset = partition.fetch_offset();
        for _ in 0..fetches {
            let outcome = match self.records.get(offset as usize) {
                _ if !(self.start..=self.end()).contains(&offset) => {
                    partition.begin(self.start..self.end(), true)?;
                    ReadOutcome::Seek
                }
                None => match partition.reach_end(Some(offset))? {
                    ReadOutcome::Continue => break,
                    other => other,
                },
                Some(None) => {
                    partition.pass_markers(offset + 1);
                    ReadOutcome::Continue
                }
                Some(Some((timestamp_ms, value))) => partition.receive(&LogRecord {
                    offset,
                    timestamp_ms: *timestamp_ms,
                    value,
                    is_skipped: false,
                })?,
            };
            offset += 1;
            match outcome {
                ReadOutcome::Seek => offset = partition.fetch_offset(),
                ReadOutcome::Message(message) => applied.push(message.unwrap().bytes),
                ReadOutcome::Continue => {}
            }
        }
        Ok(())
    }

    fn read_all(&self, partition: &mut FollowedPartition) -> Result<Vec<Vec<u8>>, LogFault> {
        let mut applied = Vec::new();
        self.read(partition, (self.end(), usize::MAX), &mut applied)?;
        assert!(partition.has_caught_up());
        Ok(applied)
    }

    fn all_messages(&self) -> Vec<Vec<u8>> {
        self.messages
            .iter()
            .map(|(_, bytes)| bytes.clone())
            .collect()
    }
}

/// A follower that has read part of a random log, through restarts, freed chunks and wrong end
/// offsets. Also gives what it has applied.
fn partly_read(random: &mut Pcg64Mcg) -> (SimulatedLog, FollowedPartition, Vec<Vec<u8>>) {
    let (mut log, mut partition, mut applied) = <(SimulatedLog, FollowedPartition, _)>::default();
    log.send(false);
    log.read(&mut partition, (1, 1), &mut applied).unwrap();
    for _ in 0..random.random_range(0..40) {
        match random.random_range(0..8) {
            0 | 1 => log.send(random.random()),
            2 => log.records.push(None),
            3 => partition = FollowedPartition::new(partition.offsets(), false),
            4 => partition.release_idle_chunks(Instant::now() + Duration::from_secs(3600)),
            _ => {
                let reading = (
                    random.random_range(0..=log.end()),
                    random.random_range(0..6),
                );
                log.read(&mut partition, reading, &mut applied).unwrap();
            }
        }
    }
    (log, partition, applied)
}

fn for_each_seed(check: impl Fn(&mut Pcg64Mcg)) {
    (0..2000).for_each(|seed| check(&mut Pcg64Mcg::seed_from_u64(seed)));
}

#[test]
fn a_sound_log_is_applied_once_and_in_order() {
    for_each_seed(|random| {
        let (log, mut partition, mut applied) = partly_read(random);
        applied.extend(log.read_all(&mut partition).unwrap());
        assert_eq!(applied, log.all_messages());
        assert_eq!((partition.offsets().next, partition.lag()), (log.end(), 0));
    });
}

#[test]
fn retention_is_a_gap_if_it_takes_a_record_that_is_needed_and_never_before() {
    for_each_seed(|random| {
        let (mut log, partition, mut applied) = partly_read(random);
        let offsets = partition.offsets();
        log.start = random.random_range(0..=log.end());
        let mut partition = FollowedPartition::new(offsets, false);
        match log.read_all(&mut partition) {
            Ok(rest) => {
                applied.extend(rest);
                assert_eq!(applied, log.all_messages());
            }
            Err(fault) => {
                assert!(matches!(fault, LogFault::Gap(_)) && log.start > offsets.resume);
                let mut restarted = FollowedPartition::new(partition.offsets(), false);
                assert_eq!(log.read_all(&mut restarted), Err(fault));
            }
        }
    });
}

#[test]
fn a_truncated_log_is_followed_only_if_it_holds_all_that_was_applied() {
    for_each_seed(|random| {
        let (mut log, mut partition, mut applied) = partly_read(random);
        let (end, next) = (random.random_range(1..=log.end()), partition.offsets().next);
        log.truncate(end);
        (0..random.random_range(0..20)).for_each(|_| log.send(false));
        match log.read_all(&mut partition) {
            Ok(rest) => {
                applied.extend(rest);
                assert_eq!(applied, log.all_messages());
            }
            Err(_) => assert!(end < next && partition.offsets().next == next),
        }
    });
}

#[test]
fn a_new_topic_is_read_from_its_start_and_a_mirror_of_the_old_one_is_not() {
    for_each_seed(|random| {
        let (old, partition, _) = partly_read(random);
        let resumed = || FollowedPartition::new(partition.offsets(), false);
        let mut new = SimulatedLog {
            clock: old.clock,
            ..SimulatedLog::default()
        };
        (0..random.random_range(0..20)).for_each(|_| new.send(random.random()));
        assert_eq!(new.read_all(&mut resumed()), Ok(new.all_messages()));

        let last = partition.offsets().last.unwrap().offset as usize;
        if last > 0 {
            let records = old.records[random.random_range(1..=last)..].to_vec();
            let mirror = SimulatedLog {
                records,
                ..SimulatedLog::default()
            };
            assert!(mirror.read_all(&mut resumed()).is_err());
        }
    });
}

#[test]
fn a_compacted_log_is_not_taken_for_a_new_topic() {
    let (mut log, mut partition) = <(SimulatedLog, FollowedPartition)>::default();
    log.send(false);
    log.read_all(&mut partition).unwrap();
    (0..5).for_each(|_| log.send(false));
    log.records[..5].fill(None);
    assert_eq!(log.read_all(&mut partition), Err(LogFault::Conflict));
}

#[test]
fn the_offsets_of_release_0_1_gain_their_fingerprints_or_stay_in_doubt() {
    for_each_seed(|random| {
        let (mut log, mut current, applied) = partly_read(random);
        let PartitionOffsets { next, resume, .. } = current.offsets();
        let old = PartitionOffsets {
            next,
            resume,
            ..PartitionOffsets::default()
        };
        let mut upgraded = FollowedPartition::new(old, false);
        assert_eq!(
            log.read_all(&mut upgraded).unwrap(),
            log.all_messages()[applied.len()..]
        );
        log.read_all(&mut current).unwrap();
        // Release 0.1 never stored an offset past a marker.
        if log.records[next as usize - 1].is_some() {
            assert_eq!(upgraded.offsets(), current.offsets());
        }

        log.truncate(random.random_range(1..next.max(2)));
        let mut upgraded = FollowedPartition::new(old, false);
        for _ in 0..if next > 1 { 2 } else { 0 } {
            assert!(log.read_all(&mut upgraded).is_err());
            upgraded = FollowedPartition::new(upgraded.offsets(), false);
            (0..next).for_each(|_| log.send(false));
        }
    });
}
