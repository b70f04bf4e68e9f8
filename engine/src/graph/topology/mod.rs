//! The edges of a graph: adjacency lists in compressed sparse row (CSR) form, and edge numbers.
//!
//! Every edge is listed at both its ends, but it is numbered at only one, its source, where it is
//! called a *forward* edge. The source of an undirected edge is its lower-numbered end.
//!
//! The base's edges are numbered in the order of (source, target). The edges between two vertices
//! are therefore a range of numbers, which a binary search finds and which is stored nowhere. Edges
//! that are added later take the next numbers as they come.
//!
//! | Module | What it holds |
//! |---|---|
//! | [`csr`] | The lists of a base, while it is built. |
//! | [`list`] | The entries of one list, and their order. |
//! | [`block`], [`segmented`] | Changed lists that are short, and that are long. |
//! | [`changed_lists`] | All the changed lists of one side. |
//! | [`adjacency`] | One side of a snapshot: the base's lists and the changed ones. |

mod adjacency;
mod block;
mod changed_lists;
mod csr;
mod list;
mod segmented;

pub(super) use adjacency::Adjacency;
pub(super) use csr::{Csr, prefix_sum};

use std::sync::Arc;

use itertools::Itertools;

use super::elements::{Direction, Edge, UNTYPED};
use super::overlay::DirtyBits;
use csr::span;
use list::{ALL_KEYS, ListEntry, entry_key, keys_of};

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
    pub(super) fn edge(self, at: usize) -> Edge {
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
                (outgoing.base.offsets.clone(), outgoing, transposed)
            }
            Direction::Undirected => {
                let first_edge: Arc<[u32]> = forward.offsets.as_slice().into();
                drop(forward);
                let mut outgoing = Adjacency::from(transposed);
                // Each list ends with its forward edges, whose ranks must be their numbers.
                outgoing.base.rank_ends = Arc::clone(&first_edge);
                (first_edge, outgoing, Csr::default())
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
        self.base_edge_count() as usize + self.added.len()
    }

    fn base_edge_count(&self) -> u32 {
        self.first_edge[self.first_edge.len() - 1]
    }

    /// The edges whose source is this vertex.
    #[inline]
    pub(super) fn forward(&self, source: u32) -> ForwardEdges<'_> {
        match self.outgoing.may_have_changed(source) {
            false => self.forward_in_base(source),
            true => self.forward_with_overlay(source, None),
        }
    }

    /// As [`Self::forward`], for a vertex that may have changed. Given a `target`, edges to other
    /// vertices may be left out.
    fn forward_with_overlay(&self, source: u32, target: Option<u32>) -> ForwardEdges<'_> {
        let list = self.outgoing.list_with_overlay(source, target);
        let forward = list.slice(list.position(self.first_forward_key(source))..list.len());
        ForwardEdges {
            targets: forward.neighbours,
            types: forward.types,
            numbers: forward.ranks,
            first_number: forward.first_rank,
            source,
        }
    }

    /// The key at which the forward edges start in a vertex's outgoing list.
    fn first_forward_key(&self, source: u32) -> u64 {
        entry_key(if self.is_directed() { 0 } else { source }, 0)
    }

    /// As [`Self::forward`], in the base. The forward edges are the end of the outgoing list,
    /// because in an undirected graph they lead to the higher-numbered neighbours.
    #[inline]
    fn forward_in_base(&self, source: u32) -> ForwardEdges<'_> {
        let numbers = span(&self.first_edge, source);
        let end = span(&self.outgoing.base.offsets, source).end;
        let entries = end - numbers.len()..end;
        ForwardEdges {
            targets: &self.outgoing.base.neighbours[entries.clone()],
            types: self.outgoing.base.types.get(entries).unwrap_or_default(),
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
        self.edges_between_after(source, target, 0)
    }

    /// As [`Self::edges_between`], without the first `skipped` edges. Skipping takes no time.
    pub(crate) fn edges_between_after(
        &self,
        source: u32,
        target: u32,
        skipped: usize,
    ) -> impl Iterator<Item = (u32, u32)> + Clone {
        let (source, target) = self.oriented(source, target);
        let forward = match self.outgoing.may_have_changed(source) {
            false => self.forward_in_base(source),
            true => self.forward_with_overlay(source, Some(target)),
        };
        (forward.targets.partition_point(|&other| other < target) + skipped..forward.targets.len())
            .take_while(move |&at| forward.targets[at] == target)
            .map(move |at| forward.edge(at))
            .map(|edge| (edge.number, edge.edge_type))
    }

    /// Puts the ends of an undirected edge in their stored order, with the lower number first.
    #[inline]
    pub(super) fn oriented(&self, source: u32, target: u32) -> (u32, u32) {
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

/// Reads that take time only for the edges that they give, even in a long list that has changed.
impl Topology {
    /// The edges with this source and this target, in ascending order.
    pub(super) fn parallel_edges(&self, ends: (u32, u32)) -> impl Iterator<Item = Edge> {
        let (source, target) = ends;
        (self.outgoing.entries(source, keys_of(target))).map(move |it| forward_edge(source, it))
    }

    /// Whether an edge that the graph once had is still there.
    pub(super) fn contains(&self, edge: Edge) -> bool {
        let key = entry_key(edge.target, edge.number);
        (self.outgoing.entries(edge.source, key..key + 1).next()).is_some()
    }

    /// Every edge that starts or ends at a vertex, once.
    pub(super) fn incident_edges(&self, vertex: u32) -> impl Iterator<Item = Edge> {
        let first_forward = self.first_forward_key(vertex);
        let forward = self.outgoing.entries(vertex, first_forward..ALL_KEYS.end);
        let others = match self.direction {
            Direction::Directed => self.incoming.entries(vertex, ALL_KEYS),
            Direction::Undirected => self.outgoing.entries(vertex, 0..first_forward),
        };
        // The loops are among the forward edges.
        let sources = (others.map(|entry| entry.neighbour).dedup()).filter(move |&it| it != vertex);
        (forward.map(move |entry| forward_edge(vertex, entry)))
            .chain(sources.flat_map(move |source| self.parallel_edges((source, vertex))))
    }
}

fn forward_edge(source: u32, entry: ListEntry) -> Edge {
    Edge {
        number: entry.rank,
        source,
        target: entry.neighbour,
        edge_type: entry.edge_type,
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

    /// About how much memory the changed lists and the added edges take.
    pub(super) fn overlay_bytes(&self) -> usize {
        let added = self.added.len() * size_of::<Edge>();
        self.outgoing.overlay_bytes() + self.incoming.overlay_bytes() + added
    }

    /// Adds an edge, whose ends are in their stored order, and returns its number.
    pub(super) fn add_edge(&mut self, ends: (u32, u32), edge_type: u32) -> u32 {
        let ((source, target), number) = (ends, self.edge_bound() as u32);
        self.has_loops |= source == target;
        self.has_parallel_edges =
            self.has_parallel_edges || self.parallel_edges(ends).next().is_some();
        let entry = |neighbour| ListEntry {
            neighbour,
            rank: number,
            edge_type,
        };
        self.outgoing.insert(source, entry(target));
        if source != target || self.is_directed() {
            (self.adjacency_mut(AdjacencySide::Incoming)).insert(target, entry(source));
        }
        self.added.push_back(forward_edge(source, entry(target)));
        self.edge_count += 1;
        number
    }

    /// Removes an edge, which must still be there.
    pub(super) fn remove_edge(&mut self, edge: Edge) {
        let key = entry_key(edge.target, edge.number);
        self.outgoing.remove(edge.source, key..key + 1);
        if edge.source != edge.target || self.is_directed() {
            let key = entry_key(edge.source, self.rank_at_target(edge));
            (self.adjacency_mut(AdjacencySide::Incoming)).remove(edge.target, key..key + 1);
        }
        self.edge_count -= 1;
    }

    /// The rank of an edge's entry at its target. The base lists parallel edges in the same order at
    /// both their ends.
    fn rank_at_target(&self, edge: Edge) -> u32 {
        if edge.number >= self.base_edge_count() {
            return edge.number;
        }
        let first_rank = |side, vertex, neighbour| {
            let list = self.adjacency(side).base.list(vertex);
            list.entry(list.position(entry_key(neighbour, 0))).rank
        };
        let earlier = edge.number - first_rank(AdjacencySide::Outgoing, edge.source, edge.target);
        first_rank(AdjacencySide::Incoming, edge.target, edge.source) + earlier
    }

    /// Removes every edge at a vertex, and calls `removed` with the type of each. Returns the
    /// neighbours that it had, once for each side.
    pub(super) fn isolate(&mut self, vertex: u32, mut removed: impl FnMut(u32)) -> Vec<u32> {
        let mut neighbours = Vec::new();
        // A directed loop leaves both lists with the first side, and so is counted once.
        for &side in self.sides() {
            let (start, edges) = (neighbours.len(), self.adjacency(side).len(vertex));
            if edges == 0 {
                continue;
            }
            let entries = self.adjacency(side).entries(vertex, ALL_KEYS);
            let entries = entries.inspect(|entry| removed(entry.edge_type));
            neighbours.extend(entries.map(|entry| entry.neighbour).dedup());
            self.adjacency_mut(side).remove(vertex, ALL_KEYS);
            let far_side = self.adjacency_mut(match side {
                AdjacencySide::Outgoing => AdjacencySide::Incoming,
                AdjacencySide::Incoming => AdjacencySide::Outgoing,
            });
            for &neighbour in &neighbours[start..] {
                far_side.remove(neighbour, keys_of(vertex));
            }
            self.edge_count -= edges;
        }
        neighbours
    }

    fn adjacency_mut(&mut self, side: AdjacencySide) -> &mut Adjacency {
        match side {
            AdjacencySide::Incoming if self.is_directed() => &mut self.incoming,
            _ => &mut self.outgoing,
        }
    }
}
