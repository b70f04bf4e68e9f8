//! Query vertices: what each asks of a data vertex, whatever the other variables take.
//!
//! This is the label and degree filter (LDF), with the vertex's own predicates. Data vertices are
//! numbered by their set of labels and then by falling degree, so those with given labels and a
//! least degree form a few ranges of numbers.

use std::ops::Range;

use super::edge::{EdgeGroup, QueryEdge};
use crate::graph::{AdjacencySide, Graph, VertexSignature};
use crate::language::binder::BoundCondition;

/// An index seek is *selective* if it gives at most this many data vertices.
const MAX_SELECTIVE_SEEK: usize = 1024;
/// The filters judge a neighbourhood by at most this many labels of each neighbour.
const MAX_NEIGHBOUR_LABELS: usize = 8;

/// One vertex of the query graph, with all that a data vertex must satisfy to match it.
#[derive(Debug, Default)]
pub(crate) struct QueryVertex {
    pub(crate) labels: Vec<u32>,
    /// The conditions that mention this vertex alone.
    pub(super) predicates: Vec<BoundCondition>,
    /// Its self-loops. Where induced matching forbids a loop, this is a group of no edges.
    pub(super) loops: Option<EdgeGroup>,
    /// The data vertices that have its labels and, where the numbering allows, its degree. The
    /// ranges ascend, and none is empty.
    pub(crate) ranges: Vec<Range<u32>>,
    /// The smallest range that covers all of `ranges`.
    pub(crate) hull: Range<u32>,
    /// How many of `ranges` lie in the graph's base. The rest hold vertices of the overlay, which
    /// are numbered after the whole base.
    base_ranges: usize,
    /// The bits that a data vertex's signature must have: the labels and types needed around it.
    pub(crate) signature: VertexSignature,
    /// The least degree of a data vertex.
    pub(super) degree: usize,
    /// The least out-degree and in-degree, indexed by [`AdjacencySide`].
    pub(super) side_degrees: [usize; 2],
    /// Whether every data vertex within `hull` matches, so that none needs testing.
    pub(crate) is_range_only: bool,
    /// Whether a neighbour that an expand gives needs no testing: it either matches, or lacks only
    /// edges that the search will go on to look for.
    pub(crate) is_implied_by_expand: bool,

    /// The index lookup that gives the fewest data vertices, if that is fewer than `ranges` hold.
    pub(crate) index_seek: Option<IndexSeek>,
}

/// A lookup of one indexed predicate, which is on a query vertex or on a query edge at that vertex.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IndexSeek {
    /// About how many data vertices it gives.
    pub(crate) size: usize,
    pub(super) owner: PredicateOwner,
    /// The predicate's position among its owner's predicates.
    pub(super) predicate: usize,
}

/// The query vertex or query edge that a seek's predicate belongs to.
#[derive(Clone, Copy, Debug)]
pub(super) enum PredicateOwner {
    Vertex(usize),
    /// `end` is the position, in the edge's `ends`, of the query vertex whose candidates are
    /// sought.
    Edge {
        edge: usize,
        end: usize,
    },
}

impl QueryVertex {
    /// A quick test that can give false positives. It is false only if the data vertex certainly
    /// lacks neighbours or edges of the kinds that are needed.
    #[inline]
    pub(crate) fn fits_signature(&self, graph: &Graph, vertex: u32) -> bool {
        (graph.signatures.get(vertex as usize)).is_none_or(|has| self.signature & !has == 0)
            || graph.may_have_changed(vertex)
    }

    /// The labels that the filters look for around a candidate for one of its neighbours. Leaving
    /// some out is safe, and keeps their cost from growing with edges times labels.
    pub(crate) fn leading_labels(&self) -> &[u32] {
        &self.labels[..self.labels.len().min(MAX_NEIGHBOUR_LABELS)]
    }

    /// An estimate, from above, of how many data vertices match.
    pub(crate) fn max_candidates(&self) -> usize {
        match self.index_seek {
            Some(seek) => seek.size,
            None => self.ranges.iter().map(ExactSizeIterator::len).sum(),
        }
    }

    /// Whether any predicate is bound to it.
    pub(crate) fn has_condition(&self) -> bool {
        !self.predicates.is_empty()
    }

    /// Whether an index gives so few candidates that they are worth scanning even if the search
    /// could start elsewhere.
    pub(crate) fn has_selective_seek(&self) -> bool {
        self.index_seek
            .is_some_and(|seek| seek.size <= MAX_SELECTIVE_SEEK)
    }

    /// Whether some data vertex might match both query vertices.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        let meet = |left: &Range<u32>, right: &Range<u32>| {
            left.start < right.end && right.start < left.end
        };
        let overlay_meets = |one: &Self, other: &Self| {
            one.overlay_ranges().iter().any(|range| {
                let next = (other.ranges).partition_point(|theirs| theirs.end <= range.start);
                (other.ranges.get(next)).is_some_and(|theirs| meet(range, theirs))
            })
        };
        meet(&self.hull, &other.hull)
            && (meet(&self.base_hull(), &other.base_hull())
                || overlay_meets(self, other)
                || overlay_meets(other, self))
    }

    fn base_hull(&self) -> Range<u32> {
        hull(&self.ranges[..self.base_ranges])
    }

    /// The end of its ranges in the base, if it also has ranges in the overlay.
    pub(super) fn end_before_overlay(&self) -> Option<u32> {
        (!self.overlay_ranges().is_empty()).then(|| self.base_hull().end)
    }

    /// Those of `ranges` whose vertices were added after the graph's base was built.
    pub(super) fn overlay_ranges(&self) -> &[Range<u32>] {
        &self.ranges[self.base_ranges..]
    }

    /// Sets `ranges` from the labels and the degree, and works out which tests they make needless.
    fn find_ranges(&mut self, graph: &Graph) {
        let topology = &graph.topology;
        // After changes, a label class is no longer sorted by degree, and may hold deleted
        // vertices.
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
        // A changed vertex's degree is in the overlay's map, where reading it costs more than the
        // test saves.
        self.is_implied_by_expand = self.is_range_only
            || graph.has_overlay()
                && self.base_ranges <= 1
                && self.predicates.is_empty()
                && self.loops.is_none();
    }
}

/// The smallest range that covers some ascending ranges.
fn hull(ranges: &[Range<u32>]) -> Range<u32> {
    match (ranges.first(), ranges.last()) {
        (Some(first), Some(last)) => first.start..last.end,
        _ => 0..0,
    }
}

/// Whether one of `ranges`, which ascend, contains `vertex`.
pub(crate) fn ranges_contain(ranges: &[Range<u32>], vertex: u32) -> bool {
    let first_beyond = ranges.partition_point(|range| range.end <= vertex);
    ranges
        .get(first_beyond)
        .is_some_and(|range| range.start <= vertex)
}

/// The vertices of `range` that pass, by binary search. They must all come before those that fail.
fn passing_prefix(range: Range<u32>, passes: impl Fn(u32) -> bool) -> Range<u32> {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low + (high - low) / 2;
        (low, high) =
            std::hint::select_unpredictable(passes(middle), (middle + 1, high), (low, middle));
    }
    range.start..low
}

/// A neighbour's label, or an edge's type, that a query vertex needs on one side. It is packed into
/// a word, so that sorting brings equal requirements together to be counted.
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

    /// The signature bits of a data vertex that meets this requirement `count` times.
    fn bits(self, graph: &Graph, count: u32) -> VertexSignature {
        let side = [AdjacencySide::Outgoing, AdjacencySide::Incoming][(self.0 >> 33 & 1) as usize];
        match self.0 >> 32 & 1 {
            0 => (graph.signature_layout).label_bits(side, self.0 as u32, count),
            _ => (graph.signature_layout).type_bits(side, self.0 as u32, count),
        }
    }
}

/// Gives each query vertex the degrees and the signature that its edges imply, and then its ranges.
/// Unless matching is `injective`, one data edge may match all of its query edges.
pub(super) fn derive_requirements(
    vertices: &mut [QueryVertex],
    edges: &[QueryEdge],
    graph: &Graph,
    injective: bool,
) {
    let is_directed = graph.topology.is_directed();
    let most = if injective { usize::MAX } else { 1 };
    let mut requirements = Vec::with_capacity(2 * edges.len());
    for edge in edges {
        let [first, second] = edge.ends;
        // A loop is listed once in an undirected graph.
        let ends = if first == second && !is_directed {
            1
        } else {
            2
        };
        for &(here, there, is_first) in &[(first, second, true), (second, first, false)][..ends] {
            vertices[here].degree = most.min(vertices[here].degree + 1);
            let Some(side) = edge.side(is_first) else {
                continue;
            };
            let side = if is_directed {
                side
            } else {
                AdjacencySide::Outgoing
            };
            let side_degree = &mut vertices[here].side_degrees[side as usize];
            *side_degree = most.min(*side_degree + 1);
            let requirement = |is_type, name| SignatureRequirement::new(here, side, is_type, name);
            requirements.extend(
                vertices[there]
                    .leading_labels()
                    .iter()
                    .map(|&label| requirement(false, label)),
            );
            requirements.extend(
                edge.only_type()
                    .map(|edge_type| requirement(true, edge_type)),
            );
        }
    }
    requirements.sort_unstable();
    for same in requirements.chunk_by(SignatureRequirement::eq) {
        vertices[same[0].vertex()].signature |= same[0].bits(graph, most.min(same.len()) as u32);
    }
    for vertex in vertices {
        vertex.find_ranges(graph);
    }
}
