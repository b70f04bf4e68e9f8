//! Adjacency lists in one direction: the base's CSR, and a replacement list for each vertex whose
//! edges have changed.
//!
//! A replacement is a whole sorted list, and not a list of differences, so the search reads a
//! sorted slice either way and never has to merge.

use std::ops::Range;
use std::sync::Arc;

use super::csr::{Csr, span};
use crate::graph::elements::UNTYPED;
use crate::graph::overlay::{DirtyBits, PersistentMap};

/// The outgoing lists of every vertex in one snapshot, or the incoming lists.
///
/// `offsets`, `neighbours` and `types` are the arrays of the base's [`Csr`], which snapshots share.
#[derive(Clone, Debug)]
pub(crate) struct Adjacency {
    pub(super) offsets: Arc<[u32]>,
    pub(super) neighbours: Arc<[u32]>,
    pub(super) types: Arc<[u32]>,
    /// Whether the lists have types. If not, `types` is empty.
    is_typed: bool,
    overlay: Option<AdjacencyOverlay>,
}

/// The lists that replace the base's, by vertex.
#[derive(Clone, Debug)]
struct AdjacencyOverlay {
    dirty: DirtyBits,
    lists: PersistentMap<u32, Arc<OverlayList>>,
}

/// The whole sorted adjacency list of a vertex whose edges have changed.
#[derive(Clone, Debug, Default)]
pub(super) struct OverlayList {
    pub(super) neighbours: Vec<u32>,
    /// The type of each entry of `neighbours`, even in a graph without types.
    pub(super) types: Vec<u32>,
    /// The numbers of the vertex's forward edges, which are the last entries of its outgoing list.
    /// Empty in an incoming list.
    pub(super) edge_numbers: Vec<u32>,
}

/// The list of a new vertex that has no edge on this side.
static NO_EDGES: OverlayList = OverlayList {
    neighbours: Vec::new(),
    types: Vec::new(),
    edge_numbers: Vec::new(),
};

impl From<Csr> for Adjacency {
    fn from(csr: Csr) -> Self {
        Self {
            is_typed: !csr.types.is_empty(),
            offsets: csr.offsets.into(),
            neighbours: csr.neighbours.into(),
            types: csr.types.into(),
            overlay: None,
        }
    }
}

impl Adjacency {
    /// The neighbours of a vertex in ascending order, with an entry for each parallel edge.
    #[inline]
    pub(crate) fn neighbours(&self, vertex: u32) -> &[u32] {
        match self.overlay_list(vertex) {
            None => &self.neighbours[span(&self.offsets, vertex)],
            Some(list) => &list.neighbours,
        }
    }

    /// The type of the edge to each neighbour; empty in a graph without types.
    #[inline]
    pub(crate) fn types(&self, vertex: u32) -> &[u32] {
        match self.overlay_list(vertex) {
            _ if !self.is_typed => &[],
            None => &self.types[span(&self.offsets, vertex)],
            Some(list) => &list.types,
        }
    }

    /// The number of entries in a vertex's list.
    #[inline]
    pub(super) fn len(&self, vertex: u32) -> usize {
        match self.overlay_list(vertex) {
            None => span(&self.offsets, vertex).len(),
            Some(list) => list.neighbours.len(),
        }
    }

    /// The list that replaces the base's for this vertex, or `None` if the base's still holds.
    #[inline]
    pub(super) fn overlay_list(&self, vertex: u32) -> Option<&OverlayList> {
        let overlay = self.overlay.as_ref()?;
        (overlay.dirty.may_contain(vertex)).then(|| self.find_overlay_list(overlay, vertex))?
    }

    /// The rare half of [`Self::overlay_list`], kept out of line so that the common half inlines
    /// into the search.
    #[inline(never)]
    fn find_overlay_list<'a>(
        &self,
        overlay: &'a AdjacencyOverlay,
        vertex: u32,
    ) -> Option<&'a OverlayList> {
        let is_new = vertex as usize + 1 >= self.offsets.len();
        (overlay.lists.get(&vertex).map(Arc::as_ref)).or(is_new.then_some(&NO_EDGES))
    }

    /// Prepares for changes. The caller must mark in `dirty` each vertex whose list it changes.
    pub(super) fn start_overlay(&mut self, dirty: &DirtyBits) {
        self.overlay.get_or_insert_with(|| AdjacencyOverlay {
            dirty: dirty.clone(),
            lists: PersistentMap::default(),
        });
    }

    /// Gives every entry a type, `UNTYPED`, if the graph had none. This takes time in proportion to
    /// the whole graph, but happens only when the first typed edge arrives.
    pub(super) fn ensure_types(&mut self) {
        if !self.is_typed {
            self.types = std::iter::repeat_n(UNTYPED, self.neighbours.len()).collect();
            self.is_typed = true;
        }
    }

    /// A vertex's list for changing. It is first copied, from the base or from the snapshot that
    /// shares it. `numbers` are those of the vertex's forward edges in the base.
    pub(super) fn overlay_list_mut(
        &mut self,
        vertex: u32,
        numbers: Range<u32>,
    ) -> &mut OverlayList {
        let is_new = vertex as usize + 1 >= self.offsets.len();
        let from_base = || {
            let span = if is_new {
                0..0
            } else {
                span(&self.offsets, vertex)
            };
            Arc::new(OverlayList {
                types: (self.types.get(span.clone()))
                    .map_or_else(|| vec![UNTYPED; span.len()], <[u32]>::to_vec),
                neighbours: self.neighbours[span].to_vec(),
                edge_numbers: numbers.collect(),
            })
        };
        let overlay = self
            .overlay
            .as_mut()
            .expect("`start_overlay` comes before a change");
        Arc::make_mut(overlay.lists.entry(vertex).or_insert_with(from_base))
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.offsets.len() + self.neighbours.len() + self.types.len()) * size_of::<u32>()
    }
}

impl OverlayList {
    /// Adds an entry after any parallel ones. `number` is given for a forward edge.
    pub(super) fn insert(&mut self, neighbour: u32, edge_type: u32, number: Option<u32>) {
        let at = self.neighbours.partition_point(|&other| other <= neighbour);
        if let Some(number) = number {
            let position = at - self.forward_start();
            insert(&mut self.edge_numbers, position, number);
        }
        insert(&mut self.neighbours, at, neighbour);
        insert(&mut self.types, at, edge_type);
    }

    /// Removes the entries of some parallel edges of one type, whose `numbers` are in ascending
    /// order.
    ///
    /// Forward entries are recognised by their numbers. The entries at the edges' other end have no
    /// numbers and are all alike, so as many are removed as there are `numbers`.
    pub(super) fn remove(&mut self, neighbour: u32, edge_type: u32, numbers: &[u32]) {
        let forward_start = self.forward_start();
        let parallel = self.entries_for(neighbour);
        let (mut kept, mut to_remove) = (parallel.start, numbers.len());
        for at in parallel.clone() {
            let number = at
                .checked_sub(forward_start)
                .map(|at| self.edge_numbers[at]);
            if to_remove > 0
                && self.types[at] == edge_type
                && number.is_none_or(|number| numbers.binary_search(&number).is_ok())
            {
                to_remove -= 1;
                continue;
            }
            self.types[kept] = self.types[at];
            if let Some(number) = number {
                self.edge_numbers[kept - forward_start] = number;
            }
            kept += 1;
        }
        self.drain(kept..parallel.end);
    }

    /// Removes every entry for a neighbour.
    pub(super) fn remove_neighbour(&mut self, neighbour: u32) {
        self.drain(self.entries_for(neighbour));
    }

    fn entries_for(&self, neighbour: u32) -> Range<usize> {
        self.neighbours.partition_point(|&other| other < neighbour)
            ..self.neighbours.partition_point(|&other| other <= neighbour)
    }

    /// Removes `entries`. They are all for one neighbour, so either all or none are forward edges.
    fn drain(&mut self, entries: Range<usize>) {
        if let Some(start) = entries.start.checked_sub(self.forward_start()) {
            self.edge_numbers.drain(start..start + entries.len());
        }
        self.neighbours.drain(entries.clone());
        self.types.drain(entries);
    }

    /// The position of the first forward edge.
    fn forward_start(&self) -> usize {
        self.neighbours.len() - self.edge_numbers.len()
    }
}

/// As `Vec::insert`, but grows the vector by little. Most lists gain only an entry or two, so
/// doubling their memory would waste it.
fn insert(list: &mut Vec<u32>, at: usize, item: u32) {
    if list.len() == list.capacity() {
        list.reserve_exact(2 + list.len() / 8);
    }
    list.insert(at, item);
}
