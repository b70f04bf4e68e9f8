//! The adjacency lists that differ from the base, on one side.
//!
//! A short list is copied whole into a [`ListBlock`], where the search reads it as it reads the
//! base's. A long one becomes a [`SegmentedList`], and stays one until compaction. Either way, a
//! change copies a bounded number of entries.

use std::ops::Range;
use std::sync::Arc;

use super::block::{BLOCK_VERTICES, ListBlock};
use super::list::{EntryKey, ListEntry, ListSlice, OwnedList};
use super::segmented::SegmentedList;
use crate::graph::overlay::PersistentMap;

/// The most entries in a short list. The unit tests use few, so that small graphs have both kinds.
const MAX_SHORT_ENTRIES: usize = if cfg!(test) { 4 } else { 64 };

/// About how much memory a block or a segmented list takes, without its entries.
const LIST_BYTES: usize = 256;

/// The lists that replace the base's. A vertex is in one of the two maps at most.
#[derive(Clone, Debug, Default)]
pub(super) struct ChangedLists {
    /// By the vertices' numbers divided by [`BLOCK_VERTICES`].
    short: PersistentMap<u32, Arc<ListBlock>>,
    long: PersistentMap<u32, Arc<SegmentedList>>,
    /// About how much memory they hold, without what readers have joined.
    pub(super) bytes: usize,
}

/// One vertex's list, in the form that the overlay holds it in.
pub(super) enum ChangedList<'a> {
    Short(ListSlice<'a>),
    Long(&'a SegmentedList),
}

/// What holds a list that is about to be changed.
enum ListOwner<'a> {
    Block(&'a mut ListBlock),
    Segments(&'a mut SegmentedList),
}

impl ChangedLists {
    /// `None` if the base's list still holds.
    #[inline]
    pub(super) fn get(&self, vertex: u32) -> Option<ChangedList<'_>> {
        let block = self.short.get(&(vertex / BLOCK_VERTICES));
        (block.and_then(|block| block.get(vertex)))
            .map(ChangedList::Short)
            .or_else(|| self.long.get(&vertex).map(|list| ChangedList::Long(list)))
    }

    /// Adds an entry to the list of a vertex, whose list in the base is `base`.
    pub(super) fn insert(&mut self, vertex: u32, base: ListSlice<'_>, entry: ListEntry) {
        self.bytes += OwnedList::ENTRY_BYTES;
        match self.edit(vertex, base) {
            (ListOwner::Segments(list), bytes) => list.insert(base, entry, bytes),
            (ListOwner::Block(block), bytes) => {
                if block.insert(vertex, entry) > MAX_SHORT_ENTRIES {
                    *bytes += LIST_BYTES;
                    let list = Arc::new(block.take_list(vertex).into());
                    self.long.insert(vertex, list);
                }
            }
        }
    }

    /// Removes the entries with these keys from the list of a vertex.
    pub(super) fn remove(&mut self, vertex: u32, base: ListSlice<'_>, keys: Range<EntryKey>) {
        match self.edit(vertex, base) {
            (ListOwner::Segments(list), bytes) => list.remove(base, keys, bytes),
            (ListOwner::Block(block), _) => block.remove(vertex, keys),
        }
    }

    /// Makes a vertex's list this snapshot's own. Also lends out the count of bytes.
    fn edit(&mut self, vertex: u32, base: ListSlice<'_>) -> (ListOwner<'_>, &mut usize) {
        let Self { short, long, bytes } = self;
        if base.len() > MAX_SHORT_ENTRIES || long.contains_key(&vertex) {
            let list = long.entry(vertex).or_insert_with(|| {
                *bytes += LIST_BYTES;
                Arc::new(SegmentedList::of_base(base))
            });
            return (ListOwner::Segments(Arc::make_mut(list)), bytes);
        }
        let block = Arc::make_mut(short.entry(vertex / BLOCK_VERTICES).or_insert_with(|| {
            *bytes += LIST_BYTES;
            Arc::default()
        }));
        if block.get(vertex).is_none() {
            *bytes += base.len() * OwnedList::ENTRY_BYTES;
            block.add_list(vertex, base);
        }
        (ListOwner::Block(block), bytes)
    }
}
