//! Adjacency lists in one direction: the base's CSR, overlaid by the lists that have changed.
//!
//! The search reads a sorted slice either way. The first such read of a long list after it has
//! changed takes time in proportion to its length, so whatever applies changes uses only
//! [`Adjacency::len`] and [`Adjacency::entries`].

use std::ops::Range;
use std::sync::Arc;

use itertools::Either;

use super::changed_lists::{ChangedList, ChangedLists};
use super::csr::{Csr, span};
use super::list::{EntryField, EntryKey, ListEntry, ListSlice};
use crate::graph::elements::UNTYPED;
use crate::graph::overlay::DirtyBits;

/// The outgoing lists of every vertex in one snapshot, or the incoming lists.
#[derive(Clone, Debug)]
pub(crate) struct Adjacency {
    pub(super) base: BaseLists,
    /// Whether the lists have types. If not, the base's `types` is empty.
    is_typed: bool,
    overlay: Option<AdjacencyOverlay>,
}

/// The arrays of the base's [`Csr`], which snapshots share.
#[derive(Clone, Debug)]
pub(super) struct BaseLists {
    pub(super) offsets: Arc<[u32]>,
    pub(super) neighbours: Arc<[u32]>,
    pub(super) types: Arc<[u32]>,
    /// The ranks in the list of vertex `v` count up to just below `rank_ends[v + 1]`.
    pub(super) rank_ends: Arc<[u32]>,
}

#[derive(Clone, Debug)]
struct AdjacencyOverlay {
    dirty: DirtyBits,
    lists: ChangedLists,
}

impl BaseLists {
    /// A vertex's list, which is empty if the vertex was added after the base.
    pub(super) fn list(&self, vertex: u32) -> ListSlice<'_> {
        let Some(&rank_end) = self.rank_ends.get(vertex as usize + 1) else {
            return ListSlice::default();
        };
        let span = span(&self.offsets, vertex);
        ListSlice {
            first_rank: rank_end - span.len() as u32,
            types: self.types.get(span.clone()).unwrap_or_default(),
            neighbours: &self.neighbours[span],
            ranks: &[],
        }
    }
}

impl From<Csr> for Adjacency {
    fn from(csr: Csr) -> Self {
        let offsets: Arc<[u32]> = csr.offsets.into();
        Self {
            is_typed: !csr.types.is_empty(),
            base: BaseLists {
                rank_ends: Arc::clone(&offsets),
                offsets,
                neighbours: csr.neighbours.into(),
                types: csr.types.into(),
            },
            overlay: None,
        }
    }
}

impl Adjacency {
    /// The neighbours of a vertex in ascending order, with an entry for each parallel edge.
    #[inline]
    pub(crate) fn neighbours(&self, vertex: u32) -> &[u32] {
        match self.may_have_changed(vertex) {
            false => &self.base.neighbours[span(&self.base.offsets, vertex)],
            true => self.neighbours_with_overlay(vertex),
        }
    }

    /// The type of the edge to each neighbour; empty in a graph without types.
    #[inline]
    pub(crate) fn types(&self, vertex: u32) -> &[u32] {
        match self.may_have_changed(vertex) {
            _ if !self.is_typed => &[],
            false => &self.base.types[span(&self.base.offsets, vertex)],
            true => self.types_with_overlay(vertex),
        }
    }

    /// The number of entries in a vertex's list.
    #[inline]
    pub(crate) fn len(&self, vertex: u32) -> usize {
        match self.may_have_changed(vertex) {
            false => span(&self.base.offsets, vertex).len(),
            true => self.len_with_overlay(vertex),
        }
    }

    /// As [`Self::neighbours`], but empty for a vertex that may have changed. Finding its list would
    /// cost more than a prefetch saves.
    #[inline]
    pub(crate) fn neighbours_to_prefetch(&self, vertex: u32) -> &[u32] {
        match self.may_have_changed(vertex) {
            false => &self.base.neighbours[span(&self.base.offsets, vertex)],
            true => &[],
        }
    }

    /// False only for a vertex of the base whose list is still the base's.
    #[inline]
    pub(super) fn may_have_changed(&self, vertex: u32) -> bool {
        (self.overlay.as_ref()).is_some_and(|overlay| overlay.dirty.may_contain(vertex))
    }

    /// The entries of a vertex's list that have these keys, in order. It takes no time for the
    /// others.
    pub(super) fn entries(
        &self,
        vertex: u32,
        keys: Range<EntryKey>,
    ) -> impl Iterator<Item = ListEntry> {
        match self.current(vertex) {
            ChangedList::Short(list) => Either::Left(list.entries(keys)),
            ChangedList::Long(list) => Either::Right(list.entries(self.base.list(vertex), keys)),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let base = &self.base;
        (base.offsets.len() + base.neighbours.len() + base.types.len()) * size_of::<u32>()
    }

    pub(super) fn overlay_bytes(&self) -> usize {
        (self.overlay.as_ref()).map_or(0, |overlay| overlay.lists.bytes)
    }
}

/// The rare halves of the reads, kept out of line so that the common halves inline into the search.
impl Adjacency {
    /// A vertex's list, where one that has not changed counts as short.
    #[inline]
    fn current(&self, vertex: u32) -> ChangedList<'_> {
        (self.overlay.as_ref())
            .and_then(|overlay| overlay.lists.get(vertex))
            .unwrap_or_else(|| ChangedList::Short(self.base.list(vertex)))
    }

    #[inline(never)]
    fn neighbours_with_overlay(&self, vertex: u32) -> &[u32] {
        match self.current(vertex) {
            ChangedList::Short(list) => list.neighbours,
            ChangedList::Long(list) => list.field(EntryField::Neighbour, || self.base.list(vertex)),
        }
    }

    #[inline(never)]
    fn types_with_overlay(&self, vertex: u32) -> &[u32] {
        match self.current(vertex) {
            ChangedList::Short(list) => list.types,
            ChangedList::Long(list) => list.field(EntryField::Type, || self.base.list(vertex)),
        }
    }

    #[inline(never)]
    fn len_with_overlay(&self, vertex: u32) -> usize {
        match self.current(vertex) {
            ChangedList::Short(list) => list.len(),
            ChangedList::Long(list) => list.len(),
        }
    }

    /// A vertex's whole list or, given a `neighbour`, a stretch of it with every entry for that.
    #[inline(never)]
    pub(super) fn list_with_overlay(&self, vertex: u32, neighbour: Option<u32>) -> ListSlice<'_> {
        match (self.current(vertex), neighbour) {
            (ChangedList::Short(list), _) => list,
            (ChangedList::Long(list), None) => list.joined(self.base.list(vertex)),
            (ChangedList::Long(list), Some(other)) => list.around(self.base.list(vertex), other),
        }
    }
}

/// Changes. The caller must mark in the overlay's [`DirtyBits`] each vertex whose list it changes.
impl Adjacency {
    pub(super) fn start_overlay(&mut self, dirty: &DirtyBits) {
        self.overlay.get_or_insert_with(|| AdjacencyOverlay {
            dirty: dirty.clone(),
            lists: ChangedLists::default(),
        });
    }

    /// Gives every entry a type, `UNTYPED`, if the graph had none. This takes time in proportion to
    /// the whole graph, but happens only when the first typed edge arrives.
    pub(super) fn ensure_types(&mut self) {
        if !self.is_typed {
            self.base.types = std::iter::repeat_n(UNTYPED, self.base.neighbours.len()).collect();
            self.is_typed = true;
        }
    }

    pub(super) fn insert(&mut self, vertex: u32, entry: ListEntry) {
        let (lists, base) = self.edit(vertex);
        lists.insert(vertex, base, entry);
    }

    /// Removes the entries with these keys from a vertex's list.
    pub(super) fn remove(&mut self, vertex: u32, keys: Range<EntryKey>) {
        let (lists, base) = self.edit(vertex);
        lists.remove(vertex, base, keys);
    }

    fn edit(&mut self, vertex: u32) -> (&mut ChangedLists, ListSlice<'_>) {
        let overlay = (self.overlay.as_mut()).expect("`start_overlay` comes before a change");
        (&mut overlay.lists, self.base.list(vertex))
    }
}
