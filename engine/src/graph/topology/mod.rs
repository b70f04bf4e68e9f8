//! The edges of a graph: adjacency lists in compressed sparse row (CSR) form, and edge numbers.
//!
//! Every edge is listed at both its ends, but it is numbered at only one, its source, where it is
//! called a *forward* edge. The source of an undirected edge is its lower-numbered end.
//!
//! The base's edges are numbered in the order of (source, target). The edges between two vertices
//! are therefore a range of numbers, which a binary search finds and which is stored nowhere. Edges
//! that are added later take the next numbers as they come.

mod adjacency;
mod csr;

pub(super) use adjacency::Adjacency;
pub(super) use csr::{Csr, prefix_sum};

use std::ops::Range;
use std::sync::Arc;

use super::elements::{Direction, Edge, UNTYPED};
use super::overlay::DirtyBits;
use adjacency::OverlayList;
use csr::span;

/// Selects a vertex's outgoing or its incoming adjacency list. In an undirected graph the two are
/// the same list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdjacencySide {
    /// The edges that start at the vertex; in an undirected graph, all its edges.
    Outgoing,
    /// The edges that end at the vertex.
    Incoming,
}

/// The structure of one snapshot: its adjacency lists in both directions, and the numbers and types
/// of its edges.
#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) direction: Direction,
    /// In an undirected graph this lists every edge at both its ends, and a loop once.
    outgoing: Adjacency,
    /// Empty in an undirected graph.
    incoming: Adjacency,
    /// For each vertex of the base, the number of its first forward edge. One more entry holds the
    /// number of the base's edges.
    pub(super) first_edge: Arc<[u32]>,
    /// Every edge that was added after the base, in the order of their numbers. A deleted one
    /// stays, since a property index may still return its number.
    added: imbl::Vector<Edge>,
    edge_count: usize,
    /// Whether there may be parallel edges. Deleting them does not clear this.
    pub(crate) has_parallel_edges: bool,
    /// Whether there may be loops. Deleting them does not clear this.
    pub(crate) has_loops: bool,
}

/// The edges whose source is one vertex, in the order of their targets.
#[derive(Clone, Copy)]
pub(super) struct ForwardEdges<'a> {
    pub(super) targets: &'a [u32],
    /// The type of each edge, or empty if none has a type.
    pub(super) types: &'a [u32],
    /// The number of each edge, or empty if the numbers count up from `first_number`.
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
    /// Builds the topology of a base. `forward` lists every edge once, at its source.
    pub(super) fn new(direction: Direction, forward: Csr) -> Self {
        let mut lists = (forward.vertices()).map(|vertex| (vertex, forward.neighbours(vertex)));
        let has_parallel_edges = (lists.clone()).any(|(_, list)| !list.is_sorted_by(u32::lt));
        let has_loops = lists.any(|(vertex, list)| list.contains(&vertex));
        let edge_count = forward.neighbours.len();
        let transposed = forward.transposed(direction == Direction::Undirected);
        let (first_edge, outgoing, incoming) = match direction {
            Direction::Directed => {
                let outgoing = Adjacency::from(forward);
                (outgoing.offsets.clone(), outgoing, transposed)
            }
            Direction::Undirected => {
                let first_edge = forward.offsets.as_slice().into();
                drop(forward);
                (first_edge, transposed.into(), Csr::default())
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

    /// The sides whose lists differ: both in a directed graph, and one in an undirected graph.
    pub(crate) fn sides(&self) -> &'static [AdjacencySide] {
        match self.direction {
            Direction::Directed => &[AdjacencySide::Outgoing, AdjacencySide::Incoming],
            Direction::Undirected => &[AdjacencySide::Outgoing],
        }
    }

    /// The adjacency lists of one side.
    #[inline]
    pub(crate) fn adjacency(&self, side: AdjacencySide) -> &Adjacency {
        match side {
            AdjacencySide::Incoming if self.is_directed() => &self.incoming,
            _ => &self.outgoing,
        }
    }

    /// The number of entries in the vertex's lists. A loop counts twice in a directed graph, and
    /// once in an undirected graph.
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

    /// An exclusive upper bound on the numbers of edges.
    pub(super) fn edge_bound(&self) -> usize {
        self.first_edge[self.first_edge.len() - 1] as usize + self.added.len()
    }

    /// The edges whose source is this vertex.
    #[inline]
    pub(super) fn forward(&self, source: u32) -> ForwardEdges<'_> {
        let Some(list) = self.outgoing.overlay_list(source) else {
            return self.forward_in_base(source);
        };
        let start = list.neighbours.len() - list.edge_numbers.len();
        ForwardEdges {
            targets: &list.neighbours[start..],
            types: &list.types[start..],
            numbers: &list.edge_numbers,
            first_number: 0,
            source,
        }
    }

    /// As [`Self::forward`], in the base. The forward edges are the end of the outgoing list,
    /// because in an undirected graph they lead to the higher-numbered neighbours.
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

    /// Puts the ends of an undirected edge in their stored order, with the lower number first.
    #[inline]
    fn oriented(&self, source: u32, target: u32) -> (u32, u32) {
        match self.direction {
            Direction::Directed => (source, target),
            Direction::Undirected => (source.min(target), source.max(target)),
        }
    }

    /// The edge with this number. A binary search finds the source of an edge of the base.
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

/// Changes to the edges. The caller must mark as dirty each vertex whose list they touch.
impl Topology {
    pub(super) fn start_overlay(&mut self, dirty: &DirtyBits) {
        self.outgoing.start_overlay(dirty);
        self.incoming.start_overlay(dirty);
    }

    pub(super) fn ensure_types(&mut self) {
        self.outgoing.ensure_types();
        self.incoming.ensure_types();
    }

    /// Adds an edge, and returns its number.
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

    /// Removes some parallel edges of one type, whose `numbers` are in ascending order.
    pub(super) fn remove_edges(&mut self, ends: [u32; 2], edge_type: u32, numbers: &[u32]) {
        let (source, target) = self.oriented(ends[0], ends[1]);
        (self.overlay_list_mut(AdjacencySide::Outgoing, source)).remove(target, edge_type, numbers);
        if source != target || self.is_directed() {
            (self.overlay_list_mut(AdjacencySide::Incoming, target))
                .remove(source, edge_type, numbers);
        }
        self.edge_count -= numbers.len();
    }

    /// Removes every edge at a vertex. `edges` says how many there are.
    pub(super) fn isolate(&mut self, vertex: u32, edges: usize) {
        for &side in self.sides() {
            let far_side = match side {
                AdjacencySide::Outgoing => AdjacencySide::Incoming,
                AdjacencySide::Incoming => AdjacencySide::Outgoing,
            };
            let list = std::mem::take(self.overlay_list_mut(side, vertex));
            for parallel in list.neighbours.chunk_by(u32::eq) {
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
