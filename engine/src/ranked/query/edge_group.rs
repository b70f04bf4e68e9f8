//! The edge groups of a ranked query, and the adjacency lists that hold their matches.

use std::ops::Range;

use crate::graph::{AdjacencySide, Graph};
use crate::matcher::query::{EdgeDirection, Query};

/// All the query edges between two query vertices, or all the loops of one, as the ranked search
/// follows and scores them.
#[derive(Debug)]
pub(in crate::ranked) struct RankedEdgeGroup {
    /// Its two query vertices, ascending.
    pub(in crate::ranked) ends: [usize; 2],
    /// Its query edges.
    pub(in crate::ranked) edges: Range<usize>,
    /// For each end, the adjacency lists in which to look for the other end.
    pub(in crate::ranked) sides: [&'static [AdjacencySide]; 2],
    /// Whether it is a single edge without predicates, so that an edge's type alone gives its
    /// score.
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

    /// The end opposite `vertex`, which must be one of its ends.
    pub(in crate::ranked) fn other_end(&self, vertex: usize) -> usize {
        self.ends[0] + self.ends[1] - vertex
    }

    /// The adjacency lists that lead from the end `vertex` to the other end.
    pub(in crate::ranked) fn sides_from(&self, vertex: usize) -> &'static [AdjacencySide] {
        self.sides[usize::from(self.ends[0] != vertex)]
    }
}

/// For each end of a query edge with this direction, the adjacency lists in which to look for the
/// other end.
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

/// The total length of a data vertex's adjacency lists on the given sides.
#[inline]
pub(in crate::ranked) fn degree_on_sides(
    graph: &Graph,
    sides: &[AdjacencySide],
    vertex: u32,
) -> usize {
    let length = |&side| graph.topology.adjacency(side).len(vertex);
    sides.iter().map(length).sum()
}
