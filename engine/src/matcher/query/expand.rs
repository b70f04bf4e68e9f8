//! The expand operation: from the data vertex at one end of an edge group, to the data vertices
//! that the other end can take. This file plans it, and `neighbours` runs it.

use super::edge::{CheckScratch, EdgeDirection, QueryEdge};
use super::vertex::QueryVertex;
use crate::graph::{AdjacencySide, Graph};

/// An edge group seen from one of its ends, with the plan for reading a data vertex's neighbours
/// along it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expand {
    /// The query vertex that it leads to.
    pub(crate) to: usize,
    /// Its index among the query's edge groups.
    pub(crate) edge_group: usize,
    /// Whether it leaves the first of the group's two ends.
    pub(super) is_forward: bool,
    /// The adjacency list to read; `None` for both.
    pub(crate) side: Option<AdjacencySide>,
    /// The type that an edge must have, if just one will do.
    pub(crate) edge_type: Option<u32>,
    /// Whether the side and the type are all that the group asks for, so that the result of
    /// [`Self::neighbours`] needs no further test.
    pub(crate) needs_no_edge_check: bool,
    /// Whether one adjacency list can be borrowed as it is, with nothing to merge, filter by type
    /// or deduplicate.
    pub(crate) is_zero_copy: bool,
    /// How many expands from the same query vertex, this one included, might want the same
    /// neighbour.
    pub(crate) competitors: usize,
    /// From this vertex number on, only vertices of the overlay can have the labels of `to`. It is
    /// `u32::MAX` if none of those has them.
    pub(super) base_end: u32,
}

/// Scratch memory for the expands that cannot borrow an adjacency list, and for testing their
/// results.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExpandScratch {
    pub(crate) neighbours: Vec<u32>,
    pub(crate) checks: CheckScratch,
}

impl Expand {
    /// Plans the expand by the group's most selective edge: one with a single type, or failing
    /// that, with a direction.
    pub(super) fn new(
        graph: &Graph,
        edge_group: usize,
        edges: &[QueryEdge],
        is_forward: bool,
        is_induced: bool,
    ) -> Self {
        let topology = &graph.topology;
        let selectivity = |edge: &&QueryEdge| {
            (
                edge.types.len() == 1,
                edge.direction != EdgeDirection::Either,
            )
        };
        let leading = edges.iter().max_by_key(selectivity).unwrap_or(&edges[0]);
        let side = leading.side(is_forward);
        let edge_type = leading.only_type();
        let may_have_extra_edges = topology.is_directed() || topology.has_parallel_edges;
        let needs_no_edge_check = edges.len() == 1
            && leading.types.len() < 2
            && leading.predicates.is_empty()
            && !(is_induced && may_have_extra_edges);
        Self {
            to: leading.ends[usize::from(is_forward)],
            edge_group,
            is_forward,
            side,
            edge_type,
            needs_no_edge_check,
            competitors: 1,
            base_end: u32::MAX,
            is_zero_copy: side.is_some() && edge_type.is_none() && !topology.has_parallel_edges,
        }
    }

    /// Completes the plan, once the ranges of the query vertex `to` are known.
    pub(super) fn set_target(&mut self, target: &QueryVertex) {
        self.base_end = target.end_before_overlay().unwrap_or(u32::MAX);
    }

    /// The adjacency lists that it reads.
    pub(crate) fn sides(&self) -> &'static [AdjacencySide] {
        match self.side {
            Some(AdjacencySide::Outgoing) => &[AdjacencySide::Outgoing],
            Some(AdjacencySide::Incoming) => &[AdjacencySide::Incoming],
            None => &[AdjacencySide::Outgoing, AdjacencySide::Incoming],
        }
    }
}
