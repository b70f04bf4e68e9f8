//! Edge groups.

use std::ops::Range;

use crate::graph::{AdjacencySide, Graph};
use crate::matcher::query::{EdgeDirection, Query};

/// All pattern edges between two vertices, or the loops of one.
#[derive(Debug)]
pub(in crate::ranked) struct RankedEdgeGroup {
    /// Ascending.
    pub(in crate::ranked) ends: [usize; 2],
    pub(in crate::ranked) edges: Range<usize>,
    /// For each end, the lists of neighbours in which the other may be.
    pub(in crate::ranked) sides: [&'static [AdjacencySide]; 2],
    /// One edge, judged by its type alone.
    pub(in crate::ranked) is_simple: bool,
}

impl RankedEdgeGroup {
    pub(super) fn new(plain: &Query, edges: Range<usize>) -> Self {
        let members = &plain.edges[edges.clone()];
        let first = &members[0];
        let direction = match members.iter().all(|edge| edge.direction == first.direction) {
            true => first.direction,
            false => EdgeDirection::Either,
        };
        Self {
            ends: first.ends,
            sides: adjacency_sides(plain.graph(), direction),
            is_simple: members.len() == 1 && first.predicates.is_empty(),
            edges,
        }
    }

    /// `vertex` is one of its ends.
    pub(in crate::ranked) fn other_end(&self, vertex: usize) -> usize {
        self.ends[0] + self.ends[1] - vertex
    }

    pub(in crate::ranked) fn sides_from(&self, vertex: usize) -> &'static [AdjacencySide] {
        self.sides[usize::from(self.ends[0] != vertex)]
    }
}

pub(in crate::ranked) fn adjacency_sides(
    graph: &Graph,
    direction: EdgeDirection,
) -> [&'static [AdjacencySide]; 2] {
    let either = graph.topology.sides();
    match (either.len(), direction) {
        (2, EdgeDirection::Forward) => [&[AdjacencySide::Outgoing], &[AdjacencySide::Incoming]],
        (2, EdgeDirection::Backward) => [&[AdjacencySide::Incoming], &[AdjacencySide::Outgoing]],
        _ => [either; 2],
    }
}

#[inline]
pub(in crate::ranked) fn degree_on_sides(
    graph: &Graph,
    sides: &[AdjacencySide],
    vertex: u32,
) -> usize {
    let length = |&side| graph.topology.adjacency(side).neighbours(vertex).len();
    sides.iter().map(length).sum()
}
