//! Who is joined to whom, and the numbering of edges.
//!
//! The base's edges are numbered in the order of (source, target), so the edges between two
//! vertices are a range of numbers, found by a search and stored nowhere. Later edges take the next
//! numbers as they come. An undirected edge runs from its lower-numbered end.

use std::ops::Range;
use std::sync::Arc;

use super::adjacency::{Adjacency, Csr, OverlayList, span};
use super::overlay::DirtyBits;
use super::{Direction, Edge};

/// The type of an edge that has none.
pub(crate) const UNTYPED: u32 = u32::MAX;

/// Which of a vertex's two lists is meant. In an undirected graph they are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdjacencySide {
    /// The edges that start at the vertex; in an undirected graph, all its edges.
    Outgoing,
    /// The edges that end at the vertex.
    Incoming,
}

#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) direction: Direction,
    /// In an undirected graph, every edge at both its ends, and a loop once.
    outgoing: Adjacency,
    /// Empty in an undirected graph.
    incoming: Adjacency,
    /// In the base, the number of the first edge that runs from each vertex, then that of all edges.
    pub(super) first_edge: Arc<[u32]>,
    /// Every edge since the base, even a deleted one, which an index may still name.
    added: imbl::Vector<Edge>,
    edge_count: usize,
    /// Neither is cleared when edges are deleted.
    pub(crate) has_parallel_edges: bool,
    pub(crate) has_loops: bool,
}

/// The edges that run from one vertex.
#[derive(Clone, Copy)]
pub(super) struct ForwardEdges<'a> {
    pub(super) targets: &'a [u32],
    /// Beside `targets`, or empty if none has a type.
    pub(super) types: &'a [u32],
    /// Beside `targets`, or empty if they count up from `first_number`.
    numbers: &'a [u32],
    first_number: u32,
    source: u32,
}

impl ForwardEdges<'_> {
    #[inline]
    fn edge(self, at: usize) -> Edge {
        Edge {
            number: (self.numbers.get(at).copied()).unwrap_or(self.first_number + at as u32),
            source: self.source,
            target: self.targets[at],
            edge_type: self.types.get(at).copied().unwrap_or(UNTYPED),
        }
    }

    pub(super) fn edges(self) -> impl Iterator<Item = Edge> {
        (0..self.targets.len()).map(move |at| self.edge(at))
    }
}

impl Topology {
    /// `forward` lists every edge once, at its source.
    pub(super) fn new(direction: Direction, forward: Csr) -> Self {
        let mut lists = (forward.vertices()).map(|vertex| (vertex, forward.neighbours(vertex)));
        let has_parallel_edges = (lists.clone()).any(|(_, list)| !list.is_sorted_by(u32::lt));
        let has_loops = lists.any(|(vertex, list)| list.contains(&vertex));
        let edge_count = forward.neighbours.len();
        let mirrored = forward.transposed(direction == Direction::Undirected);
        let (first_edge, outgoing, incoming) = match direction {
            Direction::Directed => {
                let outgoing = Adjacency::from(forward);
                (outgoing.offsets.clone(), outgoing, mirrored)
            }
            Direction::Undirected => {
                let first_edge = forward.offsets.as_slice().into();
                drop(forward);
                (first_edge, mirrored.into(), Csr::default())
            }
        };
        Self {
            direction,
            outgoing,
            incoming: incoming.into(),
            first_edge,
            added: imbl::Vector::new(),
            edge_count,
            has_parallel_edges,
            has_loops,
        }
    }

    #[inline]
    pub(crate) fn is_directed(&self) -> bool {
        self.direction == Direction::Directed
    }

    /// The distinct lists of a vertex: one, or in a directed graph two.
    pub(crate) fn sides(&self) -> &'static [AdjacencySide] {
        match self.direction {
            Direction::Directed => &[AdjacencySide::Outgoing, AdjacencySide::Incoming],
            Direction::Undirected => &[AdjacencySide::Outgoing],
        }
    }

    #[inline]
    pub(crate) fn adjacency(&self, side: AdjacencySide) -> &Adjacency {
        match side {
            AdjacencySide::Incoming if self.is_directed() => &self.incoming,
            _ => &self.outgoing,
        }
    }

    /// Entries in all of the vertex's lists.
    #[inline]
    pub(crate) fn degree(&self, vertex: u32) -> usize {
        match self.direction {
            Direction::Directed => self.outgoing.len(vertex) + self.incoming.len(vertex),
            Direction::Undirected => self.outgoing.len(vertex),
        }
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.edge_count
    }

    /// Above every edge's number.
    pub(super) fn edge_bound(&self) -> usize {
        self.first_edge[self.first_edge.len() - 1] as usize + self.added.len()
    }

    #[inline]
    pub(super) fn forward(&self, source: u32) -> ForwardEdges<'_> {
        let Some(row) = self.outgoing.overlay_list(source) else {
            return self.forward_in_base(source);
        };
        let start = row.neighbours.len() - row.edge_numbers.len();
        ForwardEdges {
            targets: &row.neighbours[start..],
            types: &row.types[start..],
            numbers: &row.edge_numbers,
            first_number: 0,
            source,
        }
    }

    #[inline]
    fn forward_in_base(&self, source: u32) -> ForwardEdges<'_> {
        let numbers = span(&self.first_edge, source);
        let end = span(&self.outgoing.offsets, source).end;
        let entries = end - numbers.len()..end;
        ForwardEdges {
            targets: &self.outgoing.neighbours[entries.clone()],
            types: self.outgoing.types.get(entries).unwrap_or_default(),
            numbers: &[],
            first_number: numbers.start as u32,
            source,
        }
    }

    /// The number and type of each edge from `source` to `target`, either way if undirected.
    pub(crate) fn edges_between(
        &self,
        source: u32,
        target: u32,
    ) -> impl Iterator<Item = (u32, u32)> + Clone {
        let (source, target) = self.oriented(source, target);
        let forward = self.forward(source);
        (forward.targets.partition_point(|&other| other < target)..forward.targets.len())
            .take_while(move |&at| forward.targets[at] == target)
            .map(move |at| forward.edge(at))
            .map(|edge| (edge.number, edge.edge_type))
    }

    #[inline]
    fn oriented(&self, source: u32, target: u32) -> (u32, u32) {
        match self.direction {
            Direction::Directed => (source, target),
            Direction::Undirected => (source.min(target), source.max(target)),
        }
    }

    pub(super) fn edge(&self, number: u32) -> Edge {
        let source = self.first_edge.partition_point(|&first| first <= number) - 1;
        if source + 1 == self.first_edge.len() {
            return self.added[(number - self.first_edge[source]) as usize];
        }
        (self.forward_in_base(source as u32)).edge((number - self.first_edge[source]) as usize)
    }

    /// The source and target of an edge.
    pub(crate) fn ends(&self, number: u32) -> (u32, u32) {
        let edge = self.edge(number);
        (edge.source, edge.target)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let own_numbering = usize::from(!self.is_directed()) * size_of_val(&*self.first_edge);
        self.outgoing.memory_bytes() + self.incoming.memory_bytes() + own_numbering
    }
}

/// Changes. The caller has put each vertex whose list they touch among the marks.
impl Topology {
    pub(super) fn start_overlay(&mut self, marks: &DirtyBits) {
        self.outgoing.start_overlay(marks);
        self.incoming.start_overlay(marks);
    }

    pub(super) fn ensure_types(&mut self) {
        self.outgoing.ensure_types();
        self.incoming.ensure_types();
    }

    /// Gives the new edge's number.
    pub(super) fn add_edge(&mut self, source: u32, target: u32, edge_type: u32) -> u32 {
        let (source, target) = self.oriented(source, target);
        let number = self.edge_bound() as u32;
        self.has_loops |= source == target;
        let is_parallel = self.edges_between(source, target).next().is_some();
        self.has_parallel_edges |= is_parallel;
        (self.overlay_list_mut(AdjacencySide::Outgoing, source)).insert(
            target,
            edge_type,
            Some(number),
        );
        if source != target || self.is_directed() {
            (self.overlay_list_mut(AdjacencySide::Incoming, target))
                .insert(source, edge_type, None);
        }
        let edge = Edge {
            number,
            source,
            target,
            edge_type,
        };
        self.added.push_back(edge);
        self.edge_count += 1;
        number
    }

    /// `numbers` ascend, and are those of parallel edges of one type.
    pub(super) fn remove_edges(&mut self, ends: [u32; 2], edge_type: u32, numbers: &[u32]) {
        let (source, target) = self.oriented(ends[0], ends[1]);
        (self.overlay_list_mut(AdjacencySide::Outgoing, source)).remove(target, edge_type, numbers);
        if source != target || self.is_directed() {
            (self.overlay_list_mut(AdjacencySide::Incoming, target))
                .remove(source, edge_type, numbers);
        }
        self.edge_count -= numbers.len();
    }

    /// Removes the `edges` edges at a vertex.
    pub(super) fn isolate(&mut self, vertex: u32, edges: usize) {
        for &side in self.sides() {
            let far_side = match side {
                AdjacencySide::Outgoing => AdjacencySide::Incoming,
                AdjacencySide::Incoming => AdjacencySide::Outgoing,
            };
            let row = std::mem::take(self.overlay_list_mut(side, vertex));
            for parallel in row.neighbours.chunk_by(u32::eq) {
                self.overlay_list_mut(far_side, parallel[0])
                    .remove_neighbour(vertex);
            }
        }
        self.edge_count -= edges;
    }

    fn overlay_list_mut(&mut self, side: AdjacencySide, vertex: u32) -> &mut OverlayList {
        if side == AdjacencySide::Incoming && self.is_directed() {
            return self.incoming.overlay_list_mut(vertex, 0..0);
        }
        let numbers: Range<u32> = match self.first_edge.get(vertex as usize..) {
            Some(&[first, end, ..]) => first..end,
            _ => 0..0,
        };
        self.outgoing.overlay_list_mut(vertex, numbers)
    }
}
