//! Who is joined to whom: sorted neighbour lists, and the numbering of edges.
//!
//! Edges are numbered in the order of (source, target), so the edges between two vertices are a
//! range of numbers, found by a search and stored nowhere. An undirected edge runs from its
//! lower-numbered end.

use std::ops::Range;

use super::Direction;

/// The type of an edge that has none.
pub(crate) const UNTYPED: u32 = u32::MAX;

/// A list of neighbours for each vertex: ascending, with an entry for each parallel edge.
#[derive(Clone, Debug, Default)]
pub(crate) struct Adjacency {
    pub(super) offsets: Vec<u32>,
    pub(super) neighbours: Vec<u32>,
    /// Beside `neighbours`; empty if no edge of the graph has a type.
    pub(super) types: Vec<u32>,
}

impl Adjacency {
    #[inline]
    fn span(&self, vertex: u32) -> Range<usize> {
        self.offsets[vertex as usize] as usize..self.offsets[vertex as usize + 1] as usize
    }

    #[inline]
    pub(crate) fn neighbours(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.span(vertex)]
    }

    /// The type of the edge to each neighbour; empty in a graph without types.
    #[inline]
    pub(crate) fn types(&self, vertex: u32) -> &[u32] {
        self.types.get(self.span(vertex)).unwrap_or_default()
    }

    fn vertices(&self) -> Range<u32> {
        0..self.offsets.len() as u32 - 1
    }

    /// Lists every edge at its target. With `keep_forward`, at its source too.
    fn mirrored(&self, keep_forward: bool) -> Self {
        let mut offsets = vec![0_u32; self.offsets.len()];
        for source in self.vertices() {
            for &target in self.neighbours(source) {
                offsets[target as usize + 1] += u32::from(!keep_forward || target != source);
            }
            if keep_forward {
                offsets[source as usize + 1] += self.span(source).len() as u32;
            }
        }
        running_sum(&mut offsets);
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

    fn memory_bytes(&self) -> usize {
        (self.offsets.len() + self.neighbours.len() + self.types.len()) * size_of::<u32>()
    }
}

pub(super) fn running_sum(counts: &mut [u32]) {
    let mut sum = 0;
    for count in counts {
        sum += *count;
        *count = sum;
    }
}

/// Which of a vertex's two lists is meant. In an undirected graph they are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Outgoing,
    Incoming,
}

#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) direction: Direction,
    /// In an undirected graph, every edge at both its ends, and a loop once.
    outgoing: Adjacency,
    /// Empty in an undirected graph.
    incoming: Adjacency,
    /// The number of the first edge that runs from each vertex, then the number of edges.
    pub(super) first_edge: Vec<u32>,
    pub(crate) has_parallel_edges: bool,
    pub(crate) has_loops: bool,
}

impl Topology {
    /// `forward` lists every edge once, at its source.
    pub(super) fn new(direction: Direction, forward: Adjacency) -> Self {
        let mut lists = (forward.vertices()).map(|vertex| (vertex, forward.neighbours(vertex)));
        let has_parallel_edges = (lists.clone()).any(|(_, list)| !list.is_sorted_by(u32::lt));
        let has_loops = lists.any(|(vertex, list)| list.contains(&vertex));
        let mirrored = forward.mirrored(direction == Direction::Undirected);
        let (first_edge, outgoing, incoming) = match direction {
            Direction::Directed => (forward.offsets.clone(), forward, mirrored),
            Direction::Undirected => (forward.offsets, mirrored, Adjacency::default()),
        };
        Self {
            direction,
            outgoing,
            incoming,
            first_edge,
            has_parallel_edges,
            has_loops,
        }
    }

    #[inline]
    pub(crate) fn is_directed(&self) -> bool {
        self.direction == Direction::Directed
    }

    /// The distinct lists of a vertex: one, or in a directed graph two.
    pub(crate) fn sides(&self) -> &'static [Side] {
        match self.direction {
            Direction::Directed => &[Side::Outgoing, Side::Incoming],
            Direction::Undirected => &[Side::Outgoing],
        }
    }

    #[inline]
    pub(crate) fn adjacency(&self, side: Side) -> &Adjacency {
        match side {
            Side::Incoming if self.is_directed() => &self.incoming,
            _ => &self.outgoing,
        }
    }

    /// Entries in all of the vertex's lists.
    #[inline]
    pub(crate) fn degree(&self, vertex: u32) -> usize {
        let outgoing = self.outgoing.span(vertex).len();
        match self.direction {
            Direction::Directed => outgoing + self.incoming.span(vertex).len(),
            Direction::Undirected => outgoing,
        }
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.first_edge[self.first_edge.len() - 1] as usize
    }

    pub(crate) fn edges_from(&self, source: u32) -> Range<u32> {
        self.first_edge[source as usize]..self.first_edge[source as usize + 1]
    }

    /// Where the edges that run from `source` stand in its outgoing list: at the end.
    fn forward_span(&self, source: u32) -> Range<usize> {
        let end = self.outgoing.span(source).end;
        end - self.edges_from(source).len()..end
    }

    /// The target of each of [`Self::edges_from`].
    pub(crate) fn targets(&self, source: u32) -> &[u32] {
        &self.outgoing.neighbours[self.forward_span(source)]
    }

    /// The type of each of [`Self::edges_from`]; empty in a graph without types.
    pub(super) fn forward_types(&self, source: u32) -> &[u32] {
        (self.outgoing.types.get(self.forward_span(source))).unwrap_or_default()
    }

    /// The number and type of each edge from `source` to `target`, either way if undirected.
    pub(crate) fn edges_between(
        &self,
        source: u32,
        target: u32,
    ) -> impl Iterator<Item = (u32, u32)> + Clone {
        let (source, target) = match self.direction {
            Direction::Directed => (source, target),
            Direction::Undirected => (source.min(target), source.max(target)),
        };
        let (targets, types) = (self.targets(source), self.forward_types(source));
        let first_edge = self.first_edge[source as usize];
        (targets.partition_point(|&other| other < target)..targets.len())
            .take_while(move |&at| targets[at] == target)
            .map(move |at| {
                let edge_type = types.get(at).copied().unwrap_or(UNTYPED);
                (first_edge + at as u32, edge_type)
            })
    }

    /// The source and target of an edge.
    pub(crate) fn ends(&self, edge: u32) -> (u32, u32) {
        let source = self.first_edge.partition_point(|&first| first <= edge) - 1;
        let target = self.targets(source as u32)[(edge - self.first_edge[source]) as usize];
        (source as u32, target)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.outgoing.memory_bytes()
            + self.incoming.memory_bytes()
            + size_of_val(self.first_edge.as_slice())
    }
}
