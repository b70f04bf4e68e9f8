//! What a pattern vertex asks of a vertex, before any other is matched.

use std::ops::Range;

use super::edge::all_hold;
use super::index_seek::IndexSeek;
use super::{CheckScratch, EdgeGroup, Query, QueryEdge};
use crate::graph::{AdjacencySide, Graph, VertexId, VertexSignature};
use crate::language::binder::BoundCondition;

const MAX_SELECTIVE_SEEK: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct QueryVertex {
    pub(crate) labels: Vec<u32>,
    pub(super) predicates: Vec<BoundCondition>,
    /// Also present, and empty, where loops are forbidden.
    pub(super) loops: Option<EdgeGroup>,
    /// The vertices with its labels and, if it has any, its degree. Ascending, and none is empty.
    pub(crate) ranges: Vec<Range<u32>>,
    /// From the first of `ranges` to the last.
    pub(crate) hull: Range<u32>,
    /// How many of `ranges` are in the graph's base. The rest came with changes, far behind them.
    base_ranges: usize,
    pub(crate) signature: VertexSignature,
    degree: usize,
    /// By [`AdjacencySide`].
    side_degrees: [usize; 2],
    /// Whether every vertex of the hull passes.
    pub(crate) is_range_only: bool,
    /// Whether every neighbour that a hop gives passes, or lacks only edges that the search asks for.
    pub(crate) is_implied_by_expand: bool,

    pub(crate) index_seek: Option<IndexSeek>,
}

impl QueryVertex {
    pub(super) fn admits(&self, query: &Query, vertex: u32, checks: &mut CheckScratch) -> bool {
        let graph = query.graph();
        checks.work += 1;

        let has_degree = |&side| {
            graph.topology.adjacency(side).neighbours(vertex).len()
                >= self.side_degrees[side as usize]
        };
        ranges_contain(&self.ranges, vertex)
            && (self.degree > 0 || graph.is_live(VertexId(vertex)))
            && graph.topology.degree(vertex) >= self.degree
            && graph.topology.sides().iter().all(has_degree)
            && all_hold(&self.predicates, graph, vertex, &mut checks.work)
            && (self.loops.iter()).all(|loops| loops.holds(query, [vertex; 2], checks))
    }

    /// False only if the vertex lacks neighbours or edges of the kinds that are asked for.
    #[inline]
    pub(crate) fn fits_signature(&self, graph: &Graph, vertex: u32) -> bool {
        (graph.signatures.get(vertex as usize)).is_none_or(|has| self.signature & !has == 0)
            || graph.may_have_changed(vertex)
    }

    /// About the most vertices that can pass.
    pub(crate) fn max_candidates(&self) -> usize {
        match self.index_seek {
            Some(anchor) => anchor.size,
            None => self.ranges.iter().map(ExactSizeIterator::len).sum(),
        }
    }

    /// Whether it asks for more than labels and edges.
    pub(crate) fn has_condition(&self) -> bool {
        !self.predicates.is_empty()
    }

    /// Whether it is worth listing even if the search could start elsewhere.
    pub(crate) fn has_selective_seek(&self) -> bool {
        self.index_seek
            .is_some_and(|anchor| anchor.size <= MAX_SELECTIVE_SEEK)
    }

    /// Whether some vertex might pass both tests.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        let meet = |left: &Range<u32>, right: &Range<u32>| {
            left.start < right.end && right.start < left.end
        };
        let added_meet = |one: &Self, other: &Self| {
            one.overlay_ranges().iter().any(|range| {
                let next = (other.ranges).partition_point(|theirs| theirs.end <= range.start);
                (other.ranges.get(next)).is_some_and(|theirs| meet(range, theirs))
            })
        };
        meet(&self.hull, &other.hull)
            && (meet(&self.base_hull(), &other.base_hull())
                || added_meet(self, other)
                || added_meet(other, self))
    }

    fn base_hull(&self) -> Range<u32> {
        hull(&self.ranges[..self.base_ranges])
    }

    /// Where its part of the base ends, if ranges of new vertices follow.
    pub(super) fn end_before_overlay(&self) -> Option<u32> {
        (!self.overlay_ranges().is_empty()).then(|| self.base_hull().end)
    }

    /// The ranges of the vertices that came after the graph's base.
    pub(super) fn overlay_ranges(&self) -> &[Range<u32>] {
        &self.ranges[self.base_ranges..]
    }

    fn find_ranges(&mut self, graph: &Graph) {
        let topology = &graph.topology;
        // Changes leave a class out of the order of degree, and may leave deleted vertices in it.
        let cuts_by_class = !self.labels.is_empty()
            || graph.labels.base_classes().len() == 1 && !graph.has_overlay();
        let cuts_by_degree = cuts_by_class && !graph.has_overlay();
        if cuts_by_class {
            let enough = |vertex| !cuts_by_degree || topology.degree(vertex) >= self.degree;
            self.ranges = (graph.labels.classes_with(&self.labels))
                .map(|class| passing_prefix(class.vertices.clone(), enough))
                .filter(|range| !range.is_empty())
                .collect();
        } else if graph.vertex_count() > 0 {
            self.ranges.push(0..graph.vertex_bound() as u32);
        }
        self.hull = hull(&self.ranges);
        let base_end = graph.base().vertex_bound() as u32;
        // Without labels the one range has no gap, and counts as the base's.
        self.base_ranges = match cuts_by_class {
            true => self.ranges.partition_point(|range| range.start < base_end),
            false => self.ranges.len(),
        };
        self.is_range_only = self.ranges.len() == 1
            && (cuts_by_degree || self.degree <= 1 && self.side_degrees == [0, 0])
            && (!topology.is_directed() || self.side_degrees == [0, 0])
            && (self.degree > 0 || !graph.has_overlay())
            && self.predicates.is_empty()
            && self.loops.is_none();
        // A changed vertex's degree is in a map, and reading it costs more than it prunes.
        self.is_implied_by_expand = self.is_range_only
            || graph.has_overlay()
                && self.base_ranges <= 1
                && self.predicates.is_empty()
                && self.loops.is_none();
    }
}

/// From the first of some ascending ranges to the last.
fn hull(ranges: &[Range<u32>]) -> Range<u32> {
    match (ranges.first(), ranges.last()) {
        (Some(first), Some(last)) => first.start..last.end,
        _ => 0..0,
    }
}

/// `ranges` are ascending.
pub(crate) fn ranges_contain(ranges: &[Range<u32>], vertex: u32) -> bool {
    let first_beyond = ranges.partition_point(|range| range.end <= vertex);
    ranges
        .get(first_beyond)
        .is_some_and(|range| range.start <= vertex)
}

/// The vertices at the start of `range` that pass.
fn passing_prefix(range: Range<u32>, passes: impl Fn(u32) -> bool) -> Range<u32> {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low + (high - low) / 2;
        (low, high) =
            std::hint::select_unpredictable(passes(middle), (middle + 1, high), (low, middle));
    }
    range.start..low
}

/// A label of a neighbour, or a type of an edge, that a pattern vertex needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SignatureRequirement(u64);

impl SignatureRequirement {
    fn new(vertex: usize, side: AdjacencySide, is_type: bool, name: u32) -> Self {
        Self(
            (vertex as u64) << 34
                | (side as u64) << 33
                | u64::from(is_type) << 32
                | u64::from(name),
        )
    }

    fn vertex(self) -> usize {
        (self.0 >> 34) as usize
    }

    fn bits(self, graph: &Graph, count: u32) -> VertexSignature {
        let side = [AdjacencySide::Outgoing, AdjacencySide::Incoming][(self.0 >> 33 & 1) as usize];
        match self.0 >> 32 & 1 {
            0 => (graph.signature_layout).label_bits(side, self.0 as u32, count),
            _ => (graph.signature_layout).type_bits(side, self.0 as u32, count),
        }
    }
}

/// Adds what follows from the pattern's edges. Unless `injective`, one edge may serve them all.
pub(super) fn derive_requirements(
    tests: &mut [QueryVertex],
    edges: &[QueryEdge],
    graph: &Graph,
    injective: bool,
) {
    let is_directed = graph.topology.is_directed();
    let most = if injective { usize::MAX } else { 1 };
    let mut needs = Vec::with_capacity(2 * edges.len());
    for edge in edges {
        let [first, second] = edge.ends;
        // A loop is listed once in an undirected graph.
        let ends = if first == second && !is_directed {
            1
        } else {
            2
        };
        for &(here, there, is_first) in &[(first, second, true), (second, first, false)][..ends] {
            tests[here].degree = most.min(tests[here].degree + 1);
            let Some(side) = edge.side(is_first) else {
                continue;
            };
            let side = if is_directed {
                side
            } else {
                AdjacencySide::Outgoing
            };
            let side_degree = &mut tests[here].side_degrees[side as usize];
            *side_degree = most.min(*side_degree + 1);
            let need = |is_type, name| SignatureRequirement::new(here, side, is_type, name);
            needs.extend(tests[there].labels.iter().map(|&label| need(false, label)));
            needs.extend(edge.only_type().map(|edge_type| need(true, edge_type)));
        }
    }
    needs.sort_unstable();
    for same in needs.chunk_by(SignatureRequirement::eq) {
        tests[same[0].vertex()].signature |= same[0].bits(graph, most.min(same.len()) as u32);
    }
    for test in tests {
        test.find_ranges(graph);
    }
}
