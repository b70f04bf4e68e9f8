//! From a vertex that one end of a link has taken, to the vertices that its other end can take.

use std::ops::Range;

use super::link::Heading;
use super::{Checks, EdgeTest, Query, VertexTest, ranges_contain};
use crate::graph::{Graph, Side};
use crate::progress::scan_work;

/// A link, seen from one of its ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub(crate) to: usize,
    pub(crate) link: usize,
    /// Whether it leaves the link's first end.
    is_forward: bool,
    /// The list of neighbours to read; `None` for both.
    pub(crate) side: Option<Side>,
    pub(crate) edge_type: Option<u32>,
    /// Whether the side and the type are all that the link asks for.
    pub(crate) is_simple: bool,
    /// Whether the list of neighbours serves as it stands.
    pub(crate) is_plain: bool,
    /// How many hops from the same vertex, itself included, may compete for one neighbour.
    pub(crate) crowd: usize,
    /// From here on, only vertices that changes have added can have the labels of `to`.
    base_end: u32,
}

/// Memory for the hops that are not plain.
#[derive(Clone, Debug, Default)]
pub(crate) struct HopScratch {
    pub(crate) row: Vec<u32>,
    pub(crate) checks: Checks,
}

/// Checking a link costs about as much as reading this many list entries.
const LINK_CHECK_ENTRIES: usize = 32;

impl Hop {
    pub(super) fn new(
        graph: &Graph,
        link: usize,
        tests: &[EdgeTest],
        is_forward: bool,
        is_induced: bool,
    ) -> Self {
        let topology = &graph.topology;
        let selectivity =
            |test: &&EdgeTest| (test.types.len() == 1, test.heading != Heading::Either);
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
            link,
            is_forward,
            side,
            edge_type,
            is_simple,
            crowd: 1,
            base_end: u32::MAX,
            is_plain: side.is_some() && edge_type.is_none() && !topology.has_parallel_edges,
        }
    }

    /// Takes note of the finished test of `to`.
    pub(super) fn aim(&mut self, test: &VertexTest) {
        self.base_end = test.end_before_added().unwrap_or(u32::MAX);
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
        scratch: &'a mut HopScratch,
    ) -> &'a [u32] {
        if bounds.end > self.base_end {
            self.neighbours_with_added(query, from, bounds, scratch)
        } else if self.is_plain {
            let list = self.plain_list(query, from);
            &list[query.kernels.window(list, bounds)]
        } else {
            self.gather(query, from, bounds, scratch)
        }
    }

    /// Leaves out the other labels, which lie between the base's vertices and the added ones.
    #[inline(never)]
    fn neighbours_with_added<'a>(
        &self,
        query: &'a Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut HopScratch,
    ) -> &'a [u32] {
        let added = query.vertex_tests[self.to].added_ranges();
        let in_base = bounds.start..self.base_end;
        let later = bounds.start.max(added[0].start)..bounds.end;
        let is_added = |&vertex: &u32| ranges_contain(added, vertex);
        scratch.row.clear();
        if self.is_plain {
            let list = self.plain_list(query, from);
            let first = &list[query.kernels.window(list, &in_base)];
            if list.last().is_none_or(|&last| last < later.start) {
                return first;
            }
            let rest = list[query.kernels.window(list, &later)].iter().copied();
            scratch.checks.work += scan_work(first.len() + rest.len());
            scratch.row.extend_from_slice(first);
            scratch.row.extend(rest.filter(is_added));
        } else {
            self.append(query, from, &in_base, scratch);
            self.append(query, from, &later, scratch);
            (scratch.row).retain(|vertex| *vertex < self.base_end || is_added(vertex));
            self.tidy(&mut scratch.row);
        }
        &scratch.row
    }

    /// All neighbours by a plain hop.
    #[inline]
    pub(crate) fn plain_list<'a>(&self, query: &'a Query, from: u32) -> &'a [u32] {
        let side = self.side.unwrap_or(Side::Outgoing);
        query.graph.topology.adjacency(side).neighbours(from)
    }

    /// The lists that it reads.
    pub(crate) fn sides(&self) -> &'static [Side] {
        match self.side {
            Some(Side::Outgoing) => &[Side::Outgoing],
            Some(Side::Incoming) => &[Side::Incoming],
            None => &[Side::Outgoing, Side::Incoming],
        }
    }

    fn gather<'a>(
        &self,
        query: &Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &'a mut HopScratch,
    ) -> &'a [u32] {
        scratch.row.clear();
        self.append(query, from, bounds, scratch);
        self.tidy(&mut scratch.row);
        &scratch.row
    }

    #[inline]
    fn append(&self, query: &Query, from: u32, bounds: &Range<u32>, scratch: &mut HopScratch) {
        let HopScratch { row, checks } = scratch;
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
    fn tidy(&self, row: &mut Vec<u32>) {
        if self.side.is_none() {
            // The stable sort merges two ascending runs in one pass.
            row.sort();
        }
        row.dedup();
    }

    /// Whether asking [`Self::joins`] of each candidate beats gathering the neighbours.
    pub(crate) fn prefers_probing(&self, query: &Query, from: u32, candidates: usize) -> bool {
        candidates * LINK_CHECK_ENTRIES < query.graph.topology.degree(from)
    }

    pub(crate) fn joins(&self, query: &Query, from: u32, to: u32, checks: &mut Checks) -> bool {
        let ends = if self.is_forward {
            [from, to]
        } else {
            [to, from]
        };
        query.links[self.link].holds(query, ends, checks)
    }
}

impl EdgeTest {
    /// The list that it is in at its first end, or else at its second; `None` if it may be either.
    pub(super) fn side(&self, at_first_end: bool) -> Option<Side> {
        match (self.heading, at_first_end) {
            (Heading::Either, _) => None,
            (Heading::Forward, true) | (Heading::Backward, false) => Some(Side::Outgoing),
            (Heading::Forward, false) | (Heading::Backward, true) => Some(Side::Incoming),
        }
    }

    pub(super) fn only_type(&self) -> Option<u32> {
        (self.types.len() == 1).then(|| self.types[0])
    }
}
