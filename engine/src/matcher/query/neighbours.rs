//! Runs an [`Expand`]: reads a data vertex's neighbours from the graph's adjacency lists.
//!
//! The lists are sorted, and vertices are numbered by label, so the neighbours with the right
//! labels are found by binary search. In the common case the result is a slice of the list itself.

use std::ops::Range;

use super::Query;
use super::expand::{Expand, ExpandScratch};
use super::vertex::ranges_contain;
use crate::graph::AdjacencySide;
use crate::progress::scan_work;

/// Testing an edge group on one pair of vertices costs about as much as reading this many entries
/// of an adjacency list.
const PROBE_COST_IN_ENTRIES: usize = 32;
/// [`Expand::estimate_neighbours`] is exact up to this degree. Above it, it samples about this many
/// entries of each list.
const MAX_COUNTED_DEGREE: usize = 4096;
const SAMPLED_ENTRIES: usize = 256;

impl Expand {
    /// The neighbours of `from` within `bounds` that are on the right side and joined by the right
    /// type, ascending and distinct. Some that lack the labels of `to` may be left out. Unless
    /// [`Self::needs_no_edge_check`], each must still pass [`Self::connects`].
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

    /// Whether [`Self::neighbours`] only borrows a list for these bounds, at a cost that does not
    /// grow with the degree. The first reader of a hub's list that has changed does copy it.
    pub(crate) fn borrows_within(&self, bounds: &Range<u32>) -> bool {
        self.is_zero_copy && bounds.end <= self.base_end
    }

    /// About how many [`Self::neighbours`] there are, at a cost that is bounded beside a hub too, but for
    /// that one copy.
    pub(crate) fn estimate_neighbours(
        &self,
        query: &Query,
        from: u32,
        bounds: &Range<u32>,
        scratch: &mut ExpandScratch,
    ) -> usize {
        let topology = &query.graph.topology;
        if self.borrows_within(bounds) || topology.degree(from) <= MAX_COUNTED_DEGREE {
            return self.neighbours(query, from, bounds, scratch).len();
        }
        let on_side = |&side: &AdjacencySide| {
            let adjacency = topology.adjacency(side);
            let (list, types) = (adjacency.neighbours(from), adjacency.types(from));
            let window = query.kernels.window(list, bounds);
            let stride = window.len() / SAMPLED_ENTRIES + 1;
            // Each of a neighbour's parallel edges stands for its share of that one neighbour.
            let share = |at: usize| {
                let parallel = query.kernels.window(list, &(list[at]..list[at] + 1));
                stride as f32 / parallel.len() as f32
            };
            let has_type = |&at: &usize| self.edge_type.is_none_or(|it| types.get(at) == Some(&it));
            window
                .step_by(stride)
                .filter(has_type)
                .map(share)
                .sum::<f32>()
        };
        self.sides().iter().map(on_side).sum::<f32>().round() as usize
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
            scratch.checks.meter.work += scan_work(first.len() + rest.len());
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
            checks.meter.work += scan_work(window.len());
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

    /// Whether testing each of this many candidates with [`Self::connects`] is cheaper than
    /// gathering the neighbours of `from`.
    pub(crate) fn prefers_probing(&self, query: &Query, from: u32, candidates: usize) -> bool {
        candidates * PROBE_COST_IN_ENTRIES < query.graph.topology.degree(from)
    }
}
