//! From a vertex that one end of a link has taken, to the vertices that its other end can take.

use std::ops::Range;

use super::edge::EdgeDirection;
use super::{CheckScratch, Query, QueryEdge, QueryVertex, ranges_contain};
use crate::graph::{AdjacencySide, Graph};
use crate::progress::scan_work;

/// A link, seen from one of its ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expand {
    pub(crate) to: usize,
    pub(crate) edge_group: usize,
    /// Whether it leaves the link's first end.
    is_forward: bool,
    /// The list of neighbours to read; `None` for both.
    pub(crate) side: Option<AdjacencySide>,
    pub(crate) edge_type: Option<u32>,
    /// Whether the side and the type are all that the link asks for.
    pub(crate) is_exact: bool,
    /// Whether the list of neighbours serves as it stands.
    pub(crate) is_zero_copy: bool,
    /// How many hops from the same vertex, itself included, may compete for one neighbour.
    pub(crate) competitors: usize,
    /// From here on, only vertices that changes have added can have the labels of `to`.
    base_end: u32,
}

/// Memory for the hops that are not plain.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExpandScratch {
    pub(crate) neighbours: Vec<u32>,
    pub(crate) checks: CheckScratch,
}

/// Checking a link costs about as much as reading this many list entries.
const PROBE_COST_IN_ENTRIES: usize = 32;

impl Expand {
    pub(super) fn new(
        graph: &Graph,
        link: usize,
        tests: &[QueryEdge],
        is_forward: bool,
        is_induced: bool,
    ) -> Self {
        let topology = &graph.topology;
        let selectivity = |test: &&QueryEdge| {
            (
                test.types.len() == 1,
                test.direction != EdgeDirection::Either,
            )
        };
        let guide = tests.iter().max_by_key(selectivity).unwrap_or(&tests[0]);
        let side = guide.side(is_forward);
        let edge_type = guide.only_type();
        let may_have_extra_edges = topology.is_directed() || topology.has_parallel_edges;
        let is_simple = tests.len() == 1
            && guide.types.len() < 2
            && guide.predicates.is_empty()
            && !(is_induced && may_have_extra_edges);
        Self {
            to: guide.ends[usize::from(is_forward)],
            edge_group: link,
            is_forward,
            side,
            edge_type,
            is_exact: is_simple,
            competitors: 1,
            base_end: u32::MAX,
            is_zero_copy: side.is_some() && edge_type.is_none() && !topology.has_parallel_edges,
        }
    }

    /// Takes note of the finished test of `to`.
    pub(super) fn set_target(&mut self, test: &QueryVertex) {
        self.base_end = test.end_before_overlay().unwrap_or(u32::MAX);
    }

    /// The neighbours of `from` within `bounds`, by side and type, ascending and distinct.
    /// Some that lack the labels of `to` may be left out.
    /// Unless the hop is simple, each must still pass [`Self::joins`].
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

    /// Leaves out the other labels, which lie between the base's vertices and the added ones.
    #[inline(never)]
    fn neighbours_with_overlay<'a>(
        &self,
        query: &'a Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut ExpandScratch,
    ) -> &'a [u32] {
        let added = query.vertices[self.to].overlay_ranges();
        let in_base = bounds.start..self.base_end;
        let later = bounds.start.max(added[0].start)..bounds.end;
        let is_added = |&vertex: &u32| ranges_contain(added, vertex);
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
            scratch.neighbours.extend(rest.filter(is_added));
        } else {
            self.append(query, from, &in_base, scratch);
            self.append(query, from, &later, scratch);
            (scratch.neighbours).retain(|vertex| *vertex < self.base_end || is_added(vertex));
            self.sort_and_dedup(&mut scratch.neighbours);
        }
        &scratch.neighbours
    }

    /// All neighbours by a plain hop.
    #[inline]
    pub(crate) fn adjacency_list<'a>(&self, query: &'a Query, from: u32) -> &'a [u32] {
        let side = self.side.unwrap_or(AdjacencySide::Outgoing);
        query.graph.topology.adjacency(side).neighbours(from)
    }

    /// The lists that it reads.
    pub(crate) fn sides(&self) -> &'static [AdjacencySide] {
        match self.side {
            Some(AdjacencySide::Outgoing) => &[AdjacencySide::Outgoing],
            Some(AdjacencySide::Incoming) => &[AdjacencySide::Incoming],
            None => &[AdjacencySide::Outgoing, AdjacencySide::Incoming],
        }
    }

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
        let ExpandScratch {
            neighbours: row,
            checks,
        } = scratch;
        for &side in self.sides() {
            let adjacency = query.graph.topology.adjacency(side);
            let list = adjacency.neighbours(from);
            let window = query.kernels.window(list, bounds);
            checks.work += scan_work(window.len());
            match self.edge_type {
                None => row.extend_from_slice(&list[window]),
                Some(wanted) => row.extend(
                    (list[window.clone()]
                        .iter()
                        .zip(&adjacency.types(from)[window]))
                    .filter_map(|(&to, &edge_type)| (edge_type == wanted).then_some(to)),
                ),
            }
        }
    }

    #[inline]
    fn sort_and_dedup(&self, row: &mut Vec<u32>) {
        if self.side.is_none() {
            // The stable sort merges two ascending runs in one pass.
            row.sort();
        }
        row.dedup();
    }

    /// Whether asking [`Self::joins`] of each candidate beats gathering the neighbours.
    pub(crate) fn prefers_probing(&self, query: &Query, from: u32, candidates: usize) -> bool {
        candidates * PROBE_COST_IN_ENTRIES < query.graph.topology.degree(from)
    }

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
    /// The list that it is in at its first end, or else at its second; `None` if it may be either.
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
