//! The expand operation: from the data vertex at one end of an edge group, to the data vertices
//! that the other end can take.

use std::ops::Range;

use super::edge::EdgeDirection;
use super::{CheckScratch, Query, QueryEdge, QueryVertex, ranges_contain};
use crate::graph::{AdjacencySide, Graph};
use crate::progress::scan_work;

/// An edge group seen from one of its ends, with the plan for reading a data vertex's neighbours
/// along it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expand {
    /// The query vertex that it leads to.
    pub(crate) to: usize,
    pub(crate) edge_group: usize,
    /// Whether it leaves the first of the group's two ends.
    is_forward: bool,
    /// The adjacency list to read; `None` for both.
    pub(crate) side: Option<AdjacencySide>,
    /// The type that an edge must have, if just one will do.
    pub(crate) edge_type: Option<u32>,
    /// Whether the side and the type are all that the group asks for, so that the result of
    /// [`Self::neighbours`] needs no further test.
    pub(crate) is_exact: bool,
    /// Whether one adjacency list can be borrowed as it is, with nothing to merge, filter by type
    /// or deduplicate.
    pub(crate) is_zero_copy: bool,
    /// How many expands from the same query vertex, this one included, might want the same
    /// neighbour.
    pub(crate) competitors: usize,
    /// From this vertex number on, only vertices of the overlay can have the labels of `to`. It is
    /// `u32::MAX` if none of those has them.
    base_end: u32,
}

/// Scratch memory for the expands that cannot borrow an adjacency list, and for testing their
/// results.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExpandScratch {
    pub(crate) neighbours: Vec<u32>,
    pub(crate) checks: CheckScratch,
}

/// Testing an edge group on one pair of vertices costs about as much as reading this many entries
/// of an adjacency list.
const PROBE_COST_IN_ENTRIES: usize = 32;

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
        let is_simple = edges.len() == 1
            && leading.types.len() < 2
            && leading.predicates.is_empty()
            && !(is_induced && may_have_extra_edges);
        Self {
            to: leading.ends[usize::from(is_forward)],
            edge_group,
            is_forward,
            side,
            edge_type,
            is_exact: is_simple,
            competitors: 1,
            base_end: u32::MAX,
            is_zero_copy: side.is_some() && edge_type.is_none() && !topology.has_parallel_edges,
        }
    }

    /// Completes the plan, once the ranges of the query vertex `to` are known.
    pub(super) fn set_target(&mut self, target: &QueryVertex) {
        self.base_end = target.end_before_overlay().unwrap_or(u32::MAX);
    }

    /// The neighbours of `from` within `bounds` that are on the right side and joined by the right
    /// type, ascending and distinct. Some that lack the labels of `to` may be left out. Unless the
    /// expand is exact, each must still pass [`Self::connects`].
    #[inline]
    pub(crate) fn neighbours<'a>(
        &self,
        query: &'a Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut ExpandScratch,
    ) -> &'a [u32] {
        if bounds.end > self.base_end {
            self.neighbours_with_overlay(query, from, bounds, scratch)
        } else if self.is_zero_copy {
            let list = self.adjacency_list(query, from);
            &list[query.kernels.window(list, bounds)]
        } else {
            self.gather(query, from, bounds, scratch)
        }
    }

    /// As [`Self::neighbours`], where `bounds` reach from the base into the overlay. It skips the
    /// vertices with other labels, which are numbered between the two parts.
    #[inline(never)]
    fn neighbours_with_overlay<'a>(
        &self,
        query: &'a Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut ExpandScratch,
    ) -> &'a [u32] {
        let overlay = query.vertices[self.to].overlay_ranges();
        let in_base = bounds.start..self.base_end;
        let later = bounds.start.max(overlay[0].start)..bounds.end;
        let is_in_overlay = |&vertex: &u32| ranges_contain(overlay, vertex);
        scratch.neighbours.clear();
        if self.is_zero_copy {
            let list = self.adjacency_list(query, from);
            let first = &list[query.kernels.window(list, &in_base)];
            if list.last().is_none_or(|&last| last < later.start) {
                return first;
            }
            let rest = list[query.kernels.window(list, &later)].iter().copied();
            scratch.checks.work += scan_work(first.len() + rest.len());
            scratch.neighbours.extend_from_slice(first);
            scratch.neighbours.extend(rest.filter(is_in_overlay));
        } else {
            self.append(query, from, &in_base, scratch);
            self.append(query, from, &later, scratch);
            (scratch.neighbours).retain(|vertex| *vertex < self.base_end || is_in_overlay(vertex));
            self.sort_and_dedup(&mut scratch.neighbours);
        }
        &scratch.neighbours
    }

    /// All neighbours of `from`. It is only for a zero-copy expand.
    #[inline]
    pub(crate) fn adjacency_list<'a>(&self, query: &'a Query, from: u32) -> &'a [u32] {
        let side = self.side.unwrap_or(AdjacencySide::Outgoing);
        query.graph.topology.adjacency(side).neighbours(from)
    }

    /// The adjacency lists that it reads.
    pub(crate) fn sides(&self) -> &'static [AdjacencySide] {
        match self.side {
            Some(AdjacencySide::Outgoing) => &[AdjacencySide::Outgoing],
            Some(AdjacencySide::Incoming) => &[AdjacencySide::Incoming],
            None => &[AdjacencySide::Outgoing, AdjacencySide::Incoming],
        }
    }

    /// Copies the neighbours into `scratch`, for an expand that is not zero-copy.
    fn gather<'a>(
        &self,
        query: &Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut ExpandScratch,
    ) -> &'a [u32] {
        scratch.neighbours.clear();
        self.append(query, from, bounds, scratch);
        self.sort_and_dedup(&mut scratch.neighbours);
        &scratch.neighbours
    }

    #[inline]
    fn append(&self, query: &Query, from: u32, bounds: &Range<u32>, scratch: &mut ExpandScratch) {
        let ExpandScratch { neighbours, checks } = scratch;
        for &side in self.sides() {
            let adjacency = query.graph.topology.adjacency(side);
            let list = adjacency.neighbours(from);
            let window = query.kernels.window(list, bounds);
            checks.work += scan_work(window.len());
            match self.edge_type {
                None => neighbours.extend_from_slice(&list[window]),
                Some(wanted) => neighbours.extend(
                    (list[window.clone()]
                        .iter()
                        .zip(&adjacency.types(from)[window]))
                    .filter_map(|(&to, &edge_type)| (edge_type == wanted).then_some(to)),
                ),
            }
        }
    }

    #[inline]
    fn sort_and_dedup(&self, neighbours: &mut Vec<u32>) {
        if self.side.is_none() {
            // The stable sort merges two ascending runs in one pass.
            neighbours.sort();
        }
        neighbours.dedup();
    }

    /// Whether asking [`Self::joins`] of each candidate beats gathering the neighbours.
    pub(crate) fn prefers_probing(&self, query: &Query, from: u32, candidates: usize) -> bool {
        candidates * PROBE_COST_IN_ENTRIES < query.graph.topology.degree(from)
    }

    /// Whether the whole edge group matches between the data vertices `from` and `to`.
    pub(crate) fn connects(
        &self,
        query: &Query,
        from: u32,
        to: u32,
        checks: &mut CheckScratch,
    ) -> bool {
        let ends = if self.is_forward {
            [from, to]
        } else {
            [to, from]
        };
        query.edge_groups[self.edge_group].holds(query, ends, checks)
    }
}

impl QueryEdge {
    /// The adjacency list that holds a matching edge at its first end, or else at its second;
    /// `None` if it may be either.
    pub(super) fn side(&self, at_first_end: bool) -> Option<AdjacencySide> {
        match (self.direction, at_first_end) {
            (EdgeDirection::Either, _) => None,
            (EdgeDirection::Forward, true) | (EdgeDirection::Backward, false) => {
                Some(AdjacencySide::Outgoing)
            }
            (EdgeDirection::Forward, false) | (EdgeDirection::Backward, true) => {
                Some(AdjacencySide::Incoming)
            }
        }
    }

    pub(super) fn only_type(&self) -> Option<u32> {
        (self.types.len() == 1).then(|| self.types[0])
    }
}
