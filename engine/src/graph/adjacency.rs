//! A sorted list of neighbours for each vertex, with an entry for each parallel edge.

use std::ops::Range;
use std::sync::Arc;

use super::overlay::{DirtyBits, PersistentMap};
use super::topology::UNTYPED;

/// Every list, end to end, while a graph is being built.
#[derive(Debug, Default)]
pub(super) struct Csr {
    pub(super) offsets: Vec<u32>,
    pub(super) neighbours: Vec<u32>,
    /// Beside `neighbours`; empty if no edge of the graph has a type.
    pub(super) types: Vec<u32>,
}

impl Csr {
    fn span(&self, vertex: u32) -> Range<usize> {
        span(&self.offsets, vertex)
    }

    pub(super) fn neighbours(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.span(vertex)]
    }

    pub(super) fn vertices(&self) -> Range<u32> {
        0..self.offsets.len() as u32 - 1
    }

    /// Lists every edge at its target. With `keep_forward`, at its source too.
    pub(super) fn transposed(&self, keep_forward: bool) -> Self {
        let mut offsets = vec![0_u32; self.offsets.len()];
        for source in self.vertices() {
            for &target in self.neighbours(source) {
                offsets[target as usize + 1] += u32::from(!keep_forward || target != source);
            }
            if keep_forward {
                offsets[source as usize + 1] += self.span(source).len() as u32;
            }
        }
        prefix_sum(&mut offsets);
        let entries = offsets[offsets.len() - 1] as usize;
        let mut next = offsets.clone();
        let mut neighbours = vec![0; entries];
        let mut types = vec![0; if self.types.is_empty() { 0 } else { entries }];
        let mut append = |vertex: u32, neighbour: u32, edge: usize| {
            let slot = &mut next[vertex as usize];
            neighbours[*slot as usize] = neighbour;
            if let Some(&edge_type) = self.types.get(edge) {
                types[*slot as usize] = edge_type;
            }
            *slot += 1;
        };
        for source in self.vertices() {
            for (edge, &target) in self.span(source).zip(self.neighbours(source)) {
                if keep_forward {
                    append(source, target, edge);
                }
                if !keep_forward || target != source {
                    append(target, source, edge);
                }
            }
        }
        Self {
            offsets,
            neighbours,
            types,
        }
    }
}

#[inline]
pub(super) fn span(offsets: &[u32], vertex: u32) -> Range<usize> {
    offsets[vertex as usize] as usize..offsets[vertex as usize + 1] as usize
}

pub(super) fn prefix_sum(counts: &mut [u32]) {
    let mut sum = 0;
    for count in counts {
        sum += *count;
        *count = sum;
    }
}

/// The lists of a graph's base, and the rows that have replaced some of them.
#[derive(Clone, Debug)]
pub(crate) struct Adjacency {
    pub(super) offsets: Arc<[u32]>,
    pub(super) neighbours: Arc<[u32]>,
    pub(super) types: Arc<[u32]>,
    is_typed: bool,
    overlay: Option<AdjacencyOverlay>,
}

#[derive(Clone, Debug)]
struct AdjacencyOverlay {
    dirty: DirtyBits,
    lists: PersistentMap<u32, Arc<OverlayList>>,
}

/// The whole list of a vertex whose edges have changed.
#[derive(Clone, Debug, Default)]
pub(super) struct OverlayList {
    pub(super) neighbours: Vec<u32>,
    /// Beside `neighbours`, even in a graph without types.
    pub(super) types: Vec<u32>,
    /// The numbers of the edges that run from this vertex, which end its outgoing list.
    pub(super) edge_numbers: Vec<u32>,
}

static NO_EDGES: OverlayList = OverlayList {
    neighbours: Vec::new(),
    types: Vec::new(),
    edge_numbers: Vec::new(),
};

impl From<Csr> for Adjacency {
    fn from(lists: Csr) -> Self {
        Self {
            is_typed: !lists.types.is_empty(),
            offsets: lists.offsets.into(),
            neighbours: lists.neighbours.into(),
            types: lists.types.into(),
            overlay: None,
        }
    }
}

impl Adjacency {
    #[inline]
    pub(crate) fn neighbours(&self, vertex: u32) -> &[u32] {
        match self.overlay_list(vertex) {
            None => &self.neighbours[span(&self.offsets, vertex)],
            Some(row) => &row.neighbours,
        }
    }

    /// The type of the edge to each neighbour; empty in a graph without types.
    #[inline]
    pub(crate) fn types(&self, vertex: u32) -> &[u32] {
        match self.overlay_list(vertex) {
            _ if !self.is_typed => &[],
            None => &self.types[span(&self.offsets, vertex)],
            Some(row) => &row.types,
        }
    }

    #[inline]
    pub(super) fn len(&self, vertex: u32) -> usize {
        match self.overlay_list(vertex) {
            None => span(&self.offsets, vertex).len(),
            Some(row) => row.neighbours.len(),
        }
    }

    /// `None` if the base's list still holds.
    #[inline]
    pub(super) fn overlay_list(&self, vertex: u32) -> Option<&OverlayList> {
        let patch = self.overlay.as_ref()?;
        (patch.dirty.may_contain(vertex)).then(|| self.find_overlay_list(patch, vertex))?
    }

    #[inline(never)]
    fn find_overlay_list<'a>(
        &self,
        patch: &'a AdjacencyOverlay,
        vertex: u32,
    ) -> Option<&'a OverlayList> {
        let is_new = vertex as usize + 1 >= self.offsets.len();
        (patch.lists.get(&vertex).map(Arc::as_ref)).or(is_new.then_some(&NO_EDGES))
    }

    /// Readies it for changes to the vertices that `marks` will hold.
    pub(super) fn start_overlay(&mut self, marks: &DirtyBits) {
        self.overlay.get_or_insert_with(|| AdjacencyOverlay {
            dirty: marks.clone(),
            lists: PersistentMap::default(),
        });
    }

    /// Gives every list its types. This costs a pass over the graph, but only once in its life.
    pub(super) fn ensure_types(&mut self) {
        if !self.is_typed {
            self.types = std::iter::repeat_n(UNTYPED, self.neighbours.len()).collect();
            self.is_typed = true;
        }
    }

    /// A vertex's list, which no other version shares. `numbers` are its edges' in the base.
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
        let patch = self.overlay.as_mut().expect("`open` comes before a change");
        Arc::make_mut(patch.lists.entry(vertex).or_insert_with(from_base))
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.offsets.len() + self.neighbours.len() + self.types.len()) * size_of::<u32>()
    }
}

impl OverlayList {
    /// Adds an entry after any parallel ones. `number` is given if the edge runs from here.
    pub(super) fn insert(&mut self, neighbour: u32, edge_type: u32, number: Option<u32>) {
        let at = self.neighbours.partition_point(|&other| other <= neighbour);
        if let Some(number) = number {
            let place = at - self.forward_start();
            insert(&mut self.edge_numbers, place, number);
        }
        insert(&mut self.neighbours, at, neighbour);
        insert(&mut self.types, at, edge_type);
    }

    /// Removes the entries for `neighbour` that have this type and, if they have a number, one of
    /// `numbers`; and no more than there are of those. `numbers` ascend.
    pub(super) fn remove(&mut self, neighbour: u32, edge_type: u32, numbers: &[u32]) {
        let forward_start = self.forward_start();
        let parallel = self.entries_for(neighbour);
        let (mut kept, mut left) = (parallel.start, numbers.len());
        for at in parallel.clone() {
            let number = at
                .checked_sub(forward_start)
                .map(|at| self.edge_numbers[at]);
            if left > 0
                && self.types[at] == edge_type
                && number.is_none_or(|number| numbers.binary_search(&number).is_ok())
            {
                left -= 1;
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

    pub(super) fn remove_neighbour(&mut self, neighbour: u32) {
        self.drain(self.entries_for(neighbour));
    }

    fn entries_for(&self, neighbour: u32) -> Range<usize> {
        self.neighbours.partition_point(|&other| other < neighbour)
            ..self.neighbours.partition_point(|&other| other <= neighbour)
    }

    /// `entries` are for one neighbour, so all of them have a number or none has.
    fn drain(&mut self, entries: Range<usize>) {
        if let Some(start) = entries.start.checked_sub(self.forward_start()) {
            self.edge_numbers.drain(start..start + entries.len());
        }
        self.neighbours.drain(entries.clone());
        self.types.drain(entries);
    }

    fn forward_start(&self) -> usize {
        self.neighbours.len() - self.edge_numbers.len()
    }
}

/// Most rows gain an entry or two, so doubling their memory would waste it.
fn insert(list: &mut Vec<u32>, at: usize, item: u32) {
    if list.len() == list.capacity() {
        list.reserve_exact(2 + list.len() / 8);
    }
    list.insert(at, item);
}
