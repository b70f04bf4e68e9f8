//! Tracks which offset of each partition is safe to store.
//!
//! Queries finish out of order, and librdkafka's offset store is last-write-wins. Storing each
//! offset as its query finished would skip slower, earlier queries after a crash. So the stored
//! offset is that of the oldest record whose answer is not yet delivered.

use std::collections::{BTreeMap, HashMap};

/// Identifies a record of the queries topic from when it is read until it is acknowledged.
#[derive(Clone, Copy, Debug)]
pub(super) struct TrackedOffset {
    pub(super) partition: i32,
    pub(super) offset: i64,
    /// The assignment of the partition under which the record was read. A partition can be revoked
    /// and come back, and a late answer from before must not move its offset.
    epoch: u64,
}

/// The unanswered records of each assigned partition. Each can own a `T`, which is dropped when the
/// record is acknowledged or its partition is revoked.
pub(super) struct OffsetTracker<T> {
    partitions: HashMap<i32, TrackedPartition<T>>,
    last_epoch: u64,
}

/// One partition's unanswered records, under its current assignment.
struct TrackedPartition<T> {
    epoch: u64,
    unanswered: BTreeMap<i64, Option<T>>,
    /// The offset after the last record read.
    next: i64,
}

impl<T> OffsetTracker<T> {
    pub(super) fn new() -> Self {
        Self {
            partitions: HashMap::new(),
            last_epoch: 0,
        }
    }

    pub(super) fn partition_count(&self) -> usize {
        self.partitions.len()
    }

    pub(super) fn unanswered(&self) -> usize {
        self.partitions
            .values()
            .map(|partition| partition.unanswered.len())
            .sum()
    }

    pub(super) fn assign(&mut self, partition: i32) {
        self.last_epoch += 1;
        let fresh = TrackedPartition {
            epoch: self.last_epoch,
            unanswered: BTreeMap::new(),
            next: 0,
        };
        self.partitions.insert(partition, fresh);
    }

    pub(super) fn revoke(&mut self, partition: i32) {
        self.partitions.remove(&partition);
    }

    /// Notes a record as read. Returns `None` if its partition is not assigned to this instance.
    pub(super) fn track(&mut self, partition: i32, offset: i64) -> Option<TrackedOffset> {
        let state = self.partitions.get_mut(&partition)?;
        state.unanswered.insert(offset, None);
        state.next = offset + 1;
        Some(TrackedOffset {
            partition,
            offset,
            epoch: state.epoch,
        })
    }

    /// Gives an unanswered record its value.
    pub(super) fn attach(&mut self, tracked: TrackedOffset, value: T) {
        if let Some(state) = self.partition_of(tracked) {
            state.unanswered.insert(tracked.offset, Some(value));
        }
    }

    /// Notes a record as answered, and gives the offset to resume from if that has moved.
    pub(super) fn acknowledge(&mut self, tracked: TrackedOffset) -> Option<i64> {
        let state = self.partition_of(tracked)?;
        state.unanswered.remove(&tracked.offset)?;
        let resume = state
            .unanswered
            .keys()
            .next()
            .copied()
            .unwrap_or(state.next);
        (resume > tracked.offset).then_some(resume)
    }

    /// Notes that the partition has no record from the last one read up to `position`, as when a
    /// transaction's marker has that offset. Gives the offset to resume from if that has moved.
    pub(super) fn advance(&mut self, partition: i32, position: i64) -> Option<i64> {
        let state = (self.partitions.get_mut(&partition)).filter(|it| position > it.next)?;
        state.next = position;
        state.unanswered.is_empty().then_some(position)
    }

    fn partition_of(&mut self, tracked: TrackedOffset) -> Option<&mut TrackedPartition<T>> {
        self.partitions
            .get_mut(&tracked.partition)
            .filter(|state| state.epoch == tracked.epoch)
    }
}

#[cfg(test)]
mod tests {
    //! Offsets under out-of-order answers and rebalances.

    use super::*;

    fn reading<const N: usize>(records: [i64; N]) -> (OffsetTracker<()>, [TrackedOffset; N]) {
        let mut offsets = OffsetTracker::new();
        offsets.assign(0);
        let tickets = records.map(|offset| offsets.track(0, offset).unwrap());
        (offsets, tickets)
    }

    #[test]
    fn the_offset_never_passes_an_unanswered_record() {
        // Kafka's log compaction and transaction markers leave gaps between offsets.
        let (mut offsets, [first, second, third, fourth]) = reading([3, 4, 7, 8]);
        assert_eq!(offsets.acknowledge(second), None);
        assert_eq!(offsets.acknowledge(fourth), None);
        assert_eq!(offsets.acknowledge(first), Some(7));
        assert_eq!(offsets.acknowledge(third), Some(9));
        assert_eq!(offsets.unanswered(), 0);
    }

    #[test]
    fn the_offset_passes_a_marker_once_all_before_it_is_answered() {
        let (mut offsets, [record]) = reading([3]);
        assert_eq!(offsets.advance(0, 5), None);
        assert_eq!(offsets.acknowledge(record), Some(5));
        assert_eq!(offsets.advance(0, 5), None);
        assert_eq!(offsets.advance(0, 8), Some(8));
    }

    #[test]
    fn an_answer_from_an_earlier_assignment_moves_nothing() {
        let (mut offsets, [stale]) = reading([5]);
        offsets.revoke(0);
        assert!(offsets.track(0, 6).is_none());
        offsets.assign(0);
        let again = offsets.track(0, 5).unwrap();
        assert_eq!(offsets.acknowledge(stale), None);
        assert_eq!(offsets.acknowledge(again), Some(6));
    }
}
