//! Query edges, and the groups of them that join the same two query vertices.

use std::ops::Range;

use crate::graph::{AdjacencySide, Graph};
use crate::language::binder::BoundCondition;
use crate::matcher::bipartite::BipartiteMatcher;

/// Scratch memory for testing query vertices, edge groups and constraints.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckScratch {
    pub(super) bipartite: BipartiteMatcher,
    /// The work that tests have done since the owner last collected it.
    pub(crate) work: u64,
}

/// Which way a query edge runs: `Forward` is from the first of its `ends` to the second. In an
/// undirected graph every edge is `Forward`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeDirection {
    Forward,
    Backward,
    Either,
}

/// One edge of the query graph, with all that a data edge must satisfy to match it.
#[derive(Debug)]
pub(crate) struct QueryEdge {
    /// Its position among the pattern's edges, in the order that they are written.
    pub(crate) position: usize,
    /// The two query vertices, the lower number first.
    pub(crate) ends: [usize; 2],
    pub(crate) direction: EdgeDirection,
    /// The types that a data edge may have, ascending. If there are none, any edge will do.
    pub(crate) types: Vec<u32>,
    /// The conditions that mention this edge alone.
    pub(crate) predicates: Vec<BoundCondition>,
    /// Its variable, if it is named.
    pub(crate) variable: Option<usize>,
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

    /// The data edges that match it when its ends take these data vertices.
    pub(crate) fn matching_edges(
        &self,
        graph: &Graph,
        ends: [u32; 2],
        work: &mut u64,
    ) -> impl Iterator<Item = u32> {
        *work += 2;
        edges_between(graph, ends, self.direction)
            .filter(move |&(edge, edge_type)| {
                *work += 1;
                (self.types.is_empty() || self.types.binary_search(&edge_type).is_ok())
                    && all_hold(&self.predicates, graph, edge, work)
            })
            .map(|(edge, _)| edge)
    }
}

/// Whether predicates that mention only one vertex or edge all hold when it takes `element`.
pub(crate) fn all_hold(
    predicates: &[BoundCondition],
    graph: &Graph,
    element: u32,
    work: &mut u64,
) -> bool {
    predicates.iter().all(|predicate| {
        *work += predicate.work();
        predicate.holds(graph, &|_| element)
    })
}

/// The number and the type of each data edge that runs between two data vertices in this direction.
#[inline]
pub(crate) fn edges_between(
    graph: &Graph,
    [first, second]: [u32; 2],
    direction: EdgeDirection,
) -> impl Iterator<Item = (u32, u32)> {
    let topology = &graph.topology;
    let (source, target) = match direction {
        EdgeDirection::Backward => (second, first),
        EdgeDirection::Forward | EdgeDirection::Either => (first, second),
    };
    let both_ways = direction == EdgeDirection::Either && topology.is_directed() && first != second;
    let returning = both_ways.then(|| topology.edges_between(target, source));
    (topology.edges_between(source, target)).chain(returning.into_iter().flatten())
}

/// All query edges between two query vertices, or all loops of one. They are tested together
/// because parallel query edges may need a different data edge each. Under simulation, each edge is
/// a group of its own.
#[derive(Clone, Debug)]
pub(crate) struct EdgeGroup {
    /// A range of the query's `edges`.
    pub(crate) edges: Range<usize>,
}
