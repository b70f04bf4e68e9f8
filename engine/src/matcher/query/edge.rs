//! Query edges, and the groups of them that join the same two query vertices.

use std::ops::Range;

use super::Query;
use crate::graph::Graph;
use crate::language::binder::BoundCondition;
use crate::matcher::bipartite::BipartiteMatcher;
use crate::options::Semantics;

/// Scratch memory for testing query vertices, edge groups and constraints.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckScratch {
    bipartite: BipartiteMatcher,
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

impl EdgeGroup {
    /// Whether all of its edges can be matched at once when its ends take these data vertices.
    /// Induced matching also forbids any further data edge between them.
    pub(crate) fn holds(&self, query: &Query, ends: [u32; 2], checks: &mut CheckScratch) -> bool {
        self.holds_with(query, ends, |_| None, checks)
    }

    /// As [`Self::holds`], where `taken` gives the data edge that a named edge's variable already
    /// has.
    pub(super) fn holds_with(
        &self,
        query: &Query,
        ends: [u32; 2],
        taken: impl Fn(usize) -> Option<u32>,
        checks: &mut CheckScratch,
    ) -> bool {
        let (graph, query_edges) = (query.graph(), &query.edges[self.edges.clone()]);
        if query.semantics() == Semantics::Induced
            && edges_between(graph, ends, EdgeDirection::Either)
                .take(query_edges.len() + 1)
                .count()
                != query_edges.len()
        {
            return false;
        }
        let CheckScratch { bipartite, work } = checks;
        if query_edges.len() == 1 || !query.is_injective() {
            return (query_edges.iter()).all(|query_edge| {
                query_edge
                    .matching_edges(graph, ends, work)
                    .next()
                    .is_some()
            });
        }
        *work += (query_edges.len() * query_edges.len()) as u64;
        bipartite.clear();
        query_edges
            .iter()
            .all(|query_edge| match query_edge.variable.and_then(&taken) {
                Some(edge) => bipartite.add([edge].into_iter(), query_edges.len()),
                None => bipartite.add(
                    query_edge.matching_edges(graph, ends, work),
                    query_edges.len(),
                ),
            })
            && bipartite.can_match_all()
    }
}
