//! One adjacency list, or a stretch of one: borrowed as a [`ListSlice`], or an [`OwnedList`].
//!
//! A list is sorted by neighbour, and the entries of parallel edges by their *rank*, so a binary
//! search finds the entry of one edge among any number of parallel ones. A forward edge's rank is
//! its number, and so is the rank of a later edge at both its ends. The base stores no ranks: they
//! count up along each of its lists.

use std::ops::Range;

use crate::graph::elements::UNTYPED;

/// An edge, as the adjacency list at one of its ends holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ListEntry {
    pub(super) neighbour: u32,
    pub(super) rank: u32,
    pub(super) edge_type: u32,
}

/// An entry's neighbour in the high 32 bits and its rank in the low 32. Keys ascend along a list.
pub(super) type EntryKey = u64;

/// The keys of all the entries in a list.
pub(super) const ALL_KEYS: Range<EntryKey> = 0..EntryKey::MAX;

pub(super) fn entry_key(neighbour: u32, rank: u32) -> EntryKey {
    u64::from(neighbour) << 32 | u64::from(rank)
}

/// The keys of the entries for one neighbour.
pub(super) fn keys_of(neighbour: u32) -> Range<EntryKey> {
    entry_key(neighbour, 0)..entry_key(neighbour + 1, 0)
}

impl ListEntry {
    pub(super) fn key(self) -> EntryKey {
        entry_key(self.neighbour, self.rank)
    }

    pub(super) fn as_slice(&self) -> ListSlice<'_> {
        ListSlice {
            neighbours: std::slice::from_ref(&self.neighbour),
            types: std::slice::from_ref(&self.edge_type),
            ranks: &[],
            first_rank: self.rank,
        }
    }
}

/// Consecutive entries of a list, as an array for each field.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ListSlice<'a> {
    pub(super) neighbours: &'a [u32],
    /// Empty if no entry has a type.
    pub(super) types: &'a [u32],
    /// Empty if the ranks count up from `first_rank`.
    pub(super) ranks: &'a [u32],
    pub(super) first_rank: u32,
}

impl ListSlice<'_> {
    pub(super) fn len(self) -> usize {
        self.neighbours.len()
    }

    pub(super) fn entry(self, at: usize) -> ListEntry {
        ListEntry {
            neighbour: self.neighbours[at],
            rank: (self.ranks.get(at).copied()).unwrap_or(self.first_rank + at as u32),
            edge_type: self.types.get(at).copied().unwrap_or(UNTYPED),
        }
    }

    pub(super) fn slice(self, positions: Range<usize>) -> Self {
        Self {
            neighbours: &self.neighbours[positions.clone()],
            types: self.types.get(positions.clone()).unwrap_or_default(),
            ranks: self.ranks.get(positions.clone()).unwrap_or_default(),
            first_rank: self.first_rank + positions.start as u32,
        }
    }

    /// How many entries have a lower key.
    pub(super) fn position(self, key: EntryKey) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low + (high - low) / 2;
            let rank = (self.ranks.get(middle).copied()).unwrap_or(self.first_rank + middle as u32);
            match entry_key(self.neighbours[middle], rank) < key {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        low
    }

    /// Where the entries with these keys are.
    pub(super) fn positions(self, keys: &Range<EntryKey>) -> Range<usize> {
        self.position(keys.start)..self.position(keys.end)
    }

    /// The entries with these keys, in order.
    pub(super) fn entries(self, keys: Range<EntryKey>) -> impl Iterator<Item = ListEntry> {
        self.positions(&keys).map(move |at| self.entry(at))
    }

    /// Appends one field of every entry to `output`.
    pub(super) fn append_field(self, field: EntryField, output: &mut Vec<u32>) {
        match field {
            EntryField::Neighbour => output.extend_from_slice(self.neighbours),
            EntryField::Type if self.types.is_empty() => {
                output.resize(output.len() + self.len(), UNTYPED);
            }
            EntryField::Type => output.extend_from_slice(self.types),
            EntryField::Rank if self.ranks.is_empty() => {
                output.extend(self.first_rank..self.first_rank + self.len() as u32);
            }
            EntryField::Rank => output.extend_from_slice(self.ranks),
        }
    }
}

/// Selects one of the arrays that hold a list's entries.
#[derive(Clone, Copy, Debug)]
pub(super) enum EntryField {
    Neighbour,
    Type,
    Rank,
}

impl EntryField {
    const ALL: [Self; 3] = [Self::Neighbour, Self::Type, Self::Rank];
}

/// Entries that an overlay holds, as an array for each [`EntryField`].
#[derive(Clone, Debug, Default)]
pub(super) struct OwnedList([Vec<u32>; 3]);

impl From<ListSlice<'_>> for OwnedList {
    fn from(entries: ListSlice<'_>) -> Self {
        let mut list = Self::default();
        list.insert(0, entries);
        list
    }
}

impl OwnedList {
    /// The memory of one entry.
    pub(super) const ENTRY_BYTES: usize = EntryField::ALL.len() * size_of::<u32>();

    pub(super) fn as_slice(&self) -> ListSlice<'_> {
        let [neighbours, types, ranks] = &self.0;
        ListSlice {
            neighbours,
            types,
            ranks,
            first_rank: 0,
        }
    }

    pub(super) fn insert(&mut self, at: usize, entries: ListSlice<'_>) {
        for (array, field) in self.0.iter_mut().zip(EntryField::ALL) {
            // Most lists gain only an entry or two, so doubling their memory would waste it.
            if array.capacity() - array.len() < entries.len() {
                array.reserve_exact(entries.len() + 2 + array.len() / 4);
            }
            entries.append_field(field, array);
            array[at..].rotate_right(entries.len());
        }
    }

    pub(super) fn remove(&mut self, positions: Range<usize>) {
        for array in &mut self.0 {
            array.drain(positions.clone());
        }
    }
}
