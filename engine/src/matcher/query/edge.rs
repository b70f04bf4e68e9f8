//! The edges that a pattern asks for between two of its vertices.

use std::ops::Range;

use super::Query;
use crate::graph::Graph;
use crate::language::binder::BoundCondition;
use crate::matcher::distinct::BipartiteMatcher;
use crate::options::Semantics;

/// Memory for testing vertices, links and constraints, and the work that the tests have taken.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckScratch {
    bipartite: BipartiteMatcher,
    pub(crate) work: u64,
}

/// Which way an edge runs between the two ends of its link. In an undirected graph, `Forward`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeDirection {
    Forward,
    Backward,
    Either,
}

/// What one pattern edge asks of an edge.
#[derive(Debug)]
pub(crate) struct QueryEdge {
    /// Among the pattern's edges, as they are written.
    pub(crate) position: usize,
    /// Ascending.
    pub(crate) ends: [usize; 2],
    pub(crate) direction: EdgeDirection,
    /// Ascending. Any one will do; none means any edge.
    pub(crate) types: Vec<u32>,
    pub(crate) predicates: Vec<BoundCondition>,
    pub(crate) variable: Option<usize>,
}

impl QueryEdge {
    /// The edges that fit, when its ends take these vertices.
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

/// For conditions on one element, which has this number.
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

#[inline]
pub(crate) fn edges_between(
    graph: &Graph,
    [first, second]: [u32; 2],
    heading: EdgeDirection,
) -> impl Iterator<Item = (u32, u32)> {
    let topology = &graph.topology;
    let (source, target) = match heading {
        EdgeDirection::Backward => (second, first),
        EdgeDirection::Forward | EdgeDirection::Either => (first, second),
    };
    let both_ways = heading == EdgeDirection::Either && topology.is_directed() && first != second;
    let returning = both_ways.then(|| topology.edges_between(target, source));
    (topology.edges_between(source, target)).chain(returning.into_iter().flatten())
}

/// All pattern edges between two vertices, or the loops of one. Under simulation, a single edge.
#[derive(Clone, Debug)]
pub(crate) struct EdgeGroup {
    /// Within [`Query::edge_tests`].
    pub(crate) edges: Range<usize>,
}

impl EdgeGroup {
    /// Whether every edge can be matched, when the link's ends take these vertices.
    pub(crate) fn holds(&self, query: &Query, ends: [u32; 2], checks: &mut CheckScratch) -> bool {
        self.holds_with(query, ends, |_| None, checks)
    }

    /// As [`Self::holds`], where `taken` gives the edge that a variable already has.
    pub(super) fn holds_with(
        &self,
        query: &Query,
        ends: [u32; 2],
        taken: impl Fn(usize) -> Option<u32>,
        checks: &mut CheckScratch,
    ) -> bool {
        let (graph, tests) = (query.graph(), &query.edges[self.edges.clone()]);
        if query.semantics() == Semantics::Induced
            && edges_between(graph, ends, EdgeDirection::Either)
                .take(tests.len() + 1)
                .count()
                != tests.len()
        {
            return false;
        }
        let CheckScratch {
            bipartite: distinct,
            work,
        } = checks;
        if tests.len() == 1 || !query.is_injective() {
            return (tests.iter())
                .all(|test| test.matching_edges(graph, ends, work).next().is_some());
        }
        *work += (tests.len() * tests.len()) as u64;
        distinct.clear();
        tests
            .iter()
            .all(|test| match test.variable.and_then(&taken) {
                Some(edge) => distinct.add([edge].into_iter(), tests.len()),
                None => distinct.add(test.matching_edges(graph, ends, work), tests.len()),
            })
            && distinct.can_match_all()
    }
}
