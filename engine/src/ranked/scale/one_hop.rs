//! SCALE's one-hop index: the labels and edge types at and next to each data vertex.
//!
//! It shows in one cache line that a vertex lacks what the query's next edges need, without reading
//! its adjacency lists.

use crate::graph::{AdjacencySide, Graph, UNTYPED, VertexId};

/// A set of labels or of edge types, hashed to 128 bits by their numbers. Like a Bloom filter, it
/// may seem to hold others too, but never lacks a member.
pub(super) type OneHopSignature = u128;

/// The signature that holds only this label or type.
pub(super) fn signature_bit(name: u32) -> OneHopSignature {
    1 << (name % OneHopSignature::BITS)
}

/// What the one-hop index knows of one data vertex.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct OneHopEntry {
    /// The types of its edges, for each [`AdjacencySide`].
    types: [OneHopSignature; 2],
    /// Its own labels.
    pub(super) labels: OneHopSignature,
    /// The labels of all its neighbours.
    neighbour_labels: OneHopSignature,
}

impl OneHopEntry {
    /// The entry that rules nothing out.
    const UNKNOWN: Self = Self {
        types: [OneHopSignature::MAX; 2],
        labels: OneHopSignature::MAX,
        neighbour_labels: OneHopSignature::MAX,
    };

    /// The types of its edges on any of these sides.
    #[inline]
    pub(super) fn types(&self, sides: &[AdjacencySide]) -> OneHopSignature {
        (sides.iter()).fold(0, |all, &side| all | self.types[side as usize])
    }

    /// Whether a neighbour may have one of these labels. A hub can gain a label without its
    /// neighbours counting as changed.
    #[inline]
    pub(super) fn may_neighbour(&self, graph: &Graph, labels: OneHopSignature) -> bool {
        labels & self.neighbour_labels != 0
            || (graph.labels.gained()).any(|label| labels & signature_bit(label) != 0)
    }
}

/// The labels and edge types within one hop of each vertex of a graph's base.
pub struct OneHopIndex {
    /// Identifies the base that was indexed. Compaction renumbers the vertices.
    base_id: u64,
    entries: Vec<OneHopEntry>,
}

impl OneHopIndex {
    /// Reads every edge of the base. It takes 64 bytes a vertex.
    pub fn new(graph: &Graph) -> Self {
        let base = graph.base();
        let labels_of =
            |vertex: VertexId| base.labels.of(vertex.0).iter().copied().map(signature_bit);
        let labels: Vec<OneHopSignature> = (base.vertices())
            .map(|vertex| labels_of(vertex).fold(0, |all, one| all | one))
            .collect();
        let entry = |vertex: VertexId| {
            let mut entry = OneHopEntry {
                labels: labels[vertex.index()],
                ..OneHopEntry::default()
            };
            for &side in base.topology.sides() {
                let adjacency = base.topology.adjacency(side);
                let types = adjacency.types(vertex.0);
                for (at, &neighbour) in adjacency.neighbours(vertex.0).iter().enumerate() {
                    entry.types[side as usize] |=
                        signature_bit(types.get(at).copied().unwrap_or(UNTYPED));
                    entry.neighbour_labels |= labels[neighbour as usize];
                }
            }
            entry
        };
        Self {
            base_id: graph.base_id(),
            entries: base.vertices().map(entry).collect(),
        }
    }

    /// The entry of a data vertex. It rules nothing out if the vertex has changed, or if the graph
    /// has another base than the one indexed.
    #[inline]
    pub(super) fn entry(&self, graph: &Graph, vertex: u32) -> &OneHopEntry {
        let is_known = self.base_id == graph.base_id() && !graph.is_changed(VertexId(vertex));
        let entry = self.entries.get(vertex as usize).filter(|_| is_known);
        entry.unwrap_or(&OneHopEntry::UNKNOWN)
    }
}

impl std::fmt::Debug for OneHopIndex {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "OneHopIndex({} vertices)", self.entries.len())
    }
}
