//! A long adjacency list that has changed, as a persistent sequence of segments (a rope).
//!
//! A segment is either a stretch of the base's list, of any length, or a short copy that can be
//! edited. A change copies one short segment and the path to it, whatever the length of the list.
//!
//! The search reads a list as one sorted slice. The first reader that needs one *joins* the
//! segments, and the result is kept for every snapshot that shares this version of the list. Joining
//! only copies memory, which costs less than the search spends on reading the list. A set of added
//! and removed entries would be simpler, but merging that is slow once it is large.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::list::{EntryField, EntryKey, ListEntry, ListSlice, OwnedList, keys_of};

/// How many entries are copied from the base around a change. A segment is split at twice as many.
/// The unit tests use few, so that small graphs have many segments.
const SEGMENT_ENTRIES: usize = if cfg!(test) { 2 } else { 128 };

/// About how much memory a new segment takes, with its share of the tree.
const SEGMENT_BYTES: usize = 256 + SEGMENT_ENTRIES * OwnedList::ENTRY_BYTES;

#[derive(Clone, Debug)]
enum ListSegment {
    /// These positions of the base's list. There is at least one.
    Base(Range<usize>),
    Owned(Arc<OwnedList>),
}

impl ListSegment {
    fn owned(entries: ListSlice<'_>) -> Self {
        Self::Owned(Arc::new(entries.into()))
    }

    fn as_slice<'a>(&'a self, base: ListSlice<'a>) -> ListSlice<'a> {
        match self {
            Self::Base(positions) => base.slice(positions.clone()),
            Self::Owned(list) => list.as_slice(),
        }
    }
}

/// One version of a long list. Its methods take the same vertex's list in the `base`.
#[derive(Debug)]
pub(super) struct SegmentedList {
    /// The segments, each under the lowest key that belongs in it. The first is under 0, and only
    /// that one may be empty.
    segments: imbl::OrdMap<EntryKey, ListSegment>,
    len: usize,
    /// Each [`EntryField`] of the whole list, once a reader has asked for it.
    joined: [OnceLock<Vec<u32>>; 3],
}

/// A clone is made only to be changed, so it leaves out what was joined.
impl Clone for SegmentedList {
    fn clone(&self) -> Self {
        Self {
            segments: self.segments.clone(),
            len: self.len,
            joined: Default::default(),
        }
    }
}

impl From<OwnedList> for SegmentedList {
    fn from(list: OwnedList) -> Self {
        Self::of_one(list.as_slice().len(), ListSegment::Owned(Arc::new(list)))
    }
}

impl SegmentedList {
    /// The list of the base, which must not be empty.
    pub(super) fn of_base(base: ListSlice<'_>) -> Self {
        Self::of_one(base.len(), ListSegment::Base(0..base.len()))
    }

    fn of_one(len: usize, segment: ListSegment) -> Self {
        Self {
            segments: imbl::OrdMap::unit(0, segment),
            len,
            joined: Default::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The segment in which a key belongs, and the key that it is under.
    fn segment_for(&self, key: EntryKey) -> (EntryKey, &ListSegment) {
        let (&start, segment) = (self.segments.get_prev(&key)).expect("a segment is under 0");
        (start, segment)
    }

    /// The entries with these keys, in order. This joins nothing.
    pub(super) fn entries<'a>(
        &'a self,
        base: ListSlice<'a>,
        keys: Range<EntryKey>,
    ) -> impl Iterator<Item = ListEntry> {
        (self
            .segments
            .range(self.segment_for(keys.start).0..keys.end))
        .flat_map(move |(_, segment)| segment.as_slice(base).entries(keys.clone()))
    }

    /// One field of every entry, joined if this is the first call for it.
    pub(super) fn field<'a>(
        &'a self,
        field: EntryField,
        base: impl FnOnce() -> ListSlice<'a>,
    ) -> &'a [u32] {
        self.joined[field as usize].get_or_init(|| {
            let (base, mut joined) = (base(), Vec::with_capacity(self.len));
            for segment in self.segments.values() {
                segment.as_slice(base).append_field(field, &mut joined);
            }
            joined
        })
    }

    /// The whole list, joined.
    pub(super) fn joined<'a>(&'a self, base: ListSlice<'a>) -> ListSlice<'a> {
        ListSlice {
            neighbours: self.field(EntryField::Neighbour, || base),
            types: self.field(EntryField::Type, || base),
            ranks: self.field(EntryField::Rank, || base),
            first_rank: 0,
        }
    }

    /// A stretch of the list with every entry for `neighbour`. It is joined only if those lie in
    /// more than one segment.
    pub(super) fn around<'a>(&'a self, base: ListSlice<'a>, neighbour: u32) -> ListSlice<'a> {
        let keys = keys_of(neighbour);
        let (start, last) = self.segment_for(keys.end - 1);
        let starts_earlier = start > keys.start && {
            let (start_before, before) = self.segment_for(start - 1);
            start_before > keys.start || before.as_slice(base).neighbours.last() == Some(&neighbour)
        };
        match starts_earlier {
            true => self.joined(base),
            false => last.as_slice(base),
        }
    }

    /// Adds an entry, and adds to `bytes` the memory of any new segment.
    pub(super) fn insert(&mut self, base: ListSlice<'_>, entry: ListEntry, bytes: &mut usize) {
        self.len += 1;
        let (start, list) = self.edit(base, entry.key(), bytes);
        list.insert(list.as_slice().position(entry.key()), entry.as_slice());
        let entries = list.as_slice();
        if entries.len() > 2 * SEGMENT_ENTRIES {
            let middle = entries.entry(SEGMENT_ENTRIES).key();
            let halves = [
                (start, 0..SEGMENT_ENTRIES),
                (middle, SEGMENT_ENTRIES..entries.len()),
            ];
            let halves = halves.map(|(key, half)| (key, ListSegment::owned(entries.slice(half))));
            self.segments.extend(halves);
        }
    }

    /// Removes the entries with these keys, and adds to `bytes` the memory of any new segment.
    pub(super) fn remove(&mut self, base: ListSlice<'_>, keys: Range<EntryKey>, bytes: &mut usize) {
        loop {
            let Some(first) = self.entries(base, keys.clone()).next() else {
                return;
            };
            let (start, list) = self.edit(base, first.key(), bytes);
            let positions = list.as_slice().positions(&keys);
            let is_whole = positions.len() == list.as_slice().len();
            list.remove(positions.clone());
            self.len -= positions.len();
            if is_whole && start > 0 {
                self.segments.remove(&start);
                *bytes = bytes.saturating_sub(SEGMENT_BYTES);
            }
        }
    }

    /// The segment in which a key belongs, ready to be changed, and the key that it is under.
    fn edit(
        &mut self,
        base: ListSlice<'_>,
        key: EntryKey,
        bytes: &mut usize,
    ) -> (EntryKey, &mut OwnedList) {
        self.joined = Default::default();
        let (mut start, segment) = self.segment_for(key);
        if let ListSegment::Base(stretch) = segment.clone() {
            // Copies are aligned, so that no stretch between two of them is shorter than they are.
            let at_or_before = base.position(key + 1).saturating_sub(1);
            let at = at_or_before.clamp(stretch.start, stretch.end - 1);
            let from = at - at % SEGMENT_ENTRIES;
            let to = stretch.end.min(from + SEGMENT_ENTRIES);
            if from > stretch.start {
                (self.segments).insert(start, ListSegment::Base(stretch.start..from));
                start = base.entry(from).key();
            }
            (self.segments).insert(start, ListSegment::owned(base.slice(from..to)));
            if to < stretch.end {
                (self.segments).insert(base.entry(to).key(), ListSegment::Base(to..stretch.end));
            }
            *bytes += SEGMENT_BYTES;
        }
        match self.segments.get_mut(&start) {
            Some(ListSegment::Owned(list)) => (start, Arc::make_mut(list)),
            _ => unreachable!("the segment has just been copied from the base"),
        }
    }
}

#[cfg(test)]
mod tests {
    //! Compares every version of a randomly edited list with a sorted vector.

    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::graph::topology::list::ALL_KEYS;

    #[test]
    fn every_version_equals_a_sorted_vector() {
        for seed in 0..40 {
            let mut random = Pcg64::seed_from_u64(seed);
            let (len, spread) = (random.random_range(1..600), [2, 30, 900][seed as usize % 3]);
            let mut neighbours = Vec::from_iter((0..len).map(|_| random.random_range(0..spread)));
            neighbours.sort_unstable();
            let base = ListSlice {
                neighbours: &neighbours,
                first_rank: 7,
                ..ListSlice::default()
            };
            let mut list = SegmentedList::of_base(base);
            let mut expected = Vec::from_iter(base.entries(ALL_KEYS));
            let mut versions = Vec::new();
            for rank in 1000..1600 {
                let neighbour = random.random_range(0..=spread);
                let known = expected.get(random.random_range(0..=expected.len()));
                let removed = match random.random_range(0..100) {
                    0 => Some(keys_of(neighbour)),
                    1..50 => known.map(|entry| entry.key()..entry.key() + 1),
                    _ => None,
                };
                if let Some(keys) = removed {
                    expected.retain(|entry| !keys.contains(&entry.key()));
                    list.remove(base, keys, &mut 0);
                } else {
                    let entry = ListEntry {
                        neighbour,
                        rank,
                        edge_type: rank % 3,
                    };
                    expected.insert(expected.partition_point(|it| it.key() < entry.key()), entry);
                    list.insert(base, entry, &mut 0);
                }
                if rank % 50 == 0 {
                    assert_eq!(list.joined(base).len(), expected.len());
                    versions.push((list.clone(), expected.clone()));
                }
            }
            list.remove(base, ALL_KEYS, &mut 0);
            versions.push((list, Vec::new()));
            for (list, expected) in &versions {
                assert_eq!(list.len(), expected.len());
                assert_eq!(Vec::from_iter(list.entries(base, ALL_KEYS)), *expected);
                assert_eq!(
                    Vec::from_iter(list.joined(base).entries(ALL_KEYS)),
                    *expected
                );
                for neighbour in 0..=spread {
                    let parallel = expected.iter().filter(|it| it.neighbour == neighbour);
                    let around = list.around(base, neighbour).entries(keys_of(neighbour));
                    assert!(around.eq(parallel.clone().copied()));
                    assert!(list.entries(base, keys_of(neighbour)).eq(parallel.copied()));
                }
            }
        }
    }
}
