//! The changed short lists of a few consecutively numbered vertices, in CSR form.
//!
//! Deleting a hub changes the list of every neighbour. An allocation and an entry in a map for each
//! would take many times the memory of the lists themselves, so the vertices of a block share them.

use std::ops::Range;

use super::list::{EntryKey, ListEntry, ListSlice, OwnedList};

/// The vertices in a block. The first change to a block in each batch copies it, so they are few.
pub(super) const BLOCK_VERTICES: u32 = u16::BITS;

/// The lists of those of [`BLOCK_VERTICES`] vertices that have a changed short list.
#[derive(Clone, Debug, Default)]
pub(super) struct ListBlock {
    /// A bit for each vertex that has a list here.
    present: u16,
    /// Where each vertex's list starts in `entries`, and where the last one ends.
    offsets: [u16; BLOCK_VERTICES as usize + 1],
    entries: OwnedList,
}

fn slot(vertex: u32) -> usize {
    (vertex % BLOCK_VERTICES) as usize
}

impl ListBlock {
    #[inline]
    pub(super) fn get(&self, vertex: u32) -> Option<ListSlice<'_>> {
        (self.present >> slot(vertex) & 1 == 1).then(|| self.list(vertex))
    }

    #[inline]
    fn list(&self, vertex: u32) -> ListSlice<'_> {
        self.entries.as_slice().slice(self.span(vertex))
    }

    #[inline]
    fn span(&self, vertex: u32) -> Range<usize> {
        self.offsets[slot(vertex)].into()..self.offsets[slot(vertex) + 1].into()
    }

    /// Gives a list to a vertex that has none here.
    pub(super) fn add_list(&mut self, vertex: u32, list: ListSlice<'_>) {
        self.present |= 1 << slot(vertex);
        self.entries.insert(self.span(vertex).start, list);
        self.resize(vertex, list.len() as i16);
    }

    /// Takes a vertex's list out of the block.
    pub(super) fn take_list(&mut self, vertex: u32) -> OwnedList {
        let (list, span) = (self.list(vertex).into(), self.span(vertex));
        self.present &= !(1 << slot(vertex));
        self.resize(vertex, -(span.len() as i16));
        self.entries.remove(span);
        list
    }

    /// Adds an entry to a vertex's list, and returns the list's new length.
    pub(super) fn insert(&mut self, vertex: u32, entry: ListEntry) -> usize {
        let at = self.span(vertex).start + self.list(vertex).position(entry.key());
        self.entries.insert(at, entry.as_slice());
        self.resize(vertex, 1);
        self.span(vertex).len()
    }

    /// Removes the entries with these keys from a vertex's list.
    pub(super) fn remove(&mut self, vertex: u32, keys: Range<EntryKey>) {
        let (start, within) = (self.span(vertex).start, self.list(vertex).positions(&keys));
        (self.entries).remove(start + within.start..start + within.end);
        self.resize(vertex, -(within.len() as i16));
    }

    /// Moves the end of a vertex's list, and so the offsets of all later lists.
    fn resize(&mut self, vertex: u32, change: i16) {
        for offset in &mut self.offsets[slot(vertex) + 1..] {
            *offset = offset.strict_add_signed(change);
        }
    }
}
