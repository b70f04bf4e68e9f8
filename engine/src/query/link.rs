//! The edges that a pattern asks for between two of its vertices.

use std::ops::Range;

use super::Query;
use crate::binding::Predicate;
use crate::distinct::Distinct;
use crate::graph::Graph;
use crate::options::Semantics;

/// Which way an edge runs between the two ends of its link. In an undirected graph, `Forward`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heading {
    Forward,
    Backward,
    Either,
}

/// What one pattern edge asks of an edge.
#[derive(Debug)]
pub(crate) struct EdgeTest {
    /// Ascending.
    pub(crate) ends: [usize; 2],
    pub(crate) heading: Heading,
    /// Ascending. Any one will do; none means any edge.
    pub(crate) types: Vec<u32>,
    pub(crate) predicates: Vec<Predicate>,
    pub(crate) variable: Option<usize>,
}

impl EdgeTest {
    /// The edges that fit, when its ends take these vertices.
    pub(crate) fn matches(&self, graph: &Graph, ends: [u32; 2]) -> impl Iterator<Item = u32> {
        edges_between(graph, ends, self.heading)
            .filter(move |&(edge, edge_type)| {
                (self.types.is_empty() || self.types.binary_search(&edge_type).is_ok())
                    && (self.predicates.iter()).all(|test| test.holds(graph, &|_| edge))
            })
            .map(|(edge, _)| edge)
    }
}

fn edges_between(
    graph: &Graph,
    [first, second]: [u32; 2],
    heading: Heading,
) -> impl Iterator<Item = (u32, u32)> {
    let topology = &graph.topology;
    let (source, target) = match heading {
        Heading::Backward => (second, first),
        Heading::Forward | Heading::Either => (first, second),
    };
    let both_ways = heading == Heading::Either && topology.is_directed() && first != second;
    let returning = both_ways.then(|| topology.edges_between(target, source));
    (topology.edges_between(source, target)).chain(returning.into_iter().flatten())
}

/// All pattern edges between two vertices, or the loops of one. Under simulation, a single edge.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    /// Within [`Query::edge_tests`].
    pub(crate) edges: Range<usize>,
}

impl Link {
    /// Whether every edge can be matched, when the link's ends take these vertices.
    pub(crate) fn holds(&self, query: &Query, ends: [u32; 2], distinct: &mut Distinct) -> bool {
        self.holds_with(query, ends, |_| None, distinct)
    }

    /// As [`Self::holds`], where `taken` gives the edge that a variable already has.
    pub(super) fn holds_with(
        &self,
        query: &Query,
        ends: [u32; 2],
        taken: impl Fn(usize) -> Option<u32>,
        distinct: &mut Distinct,
    ) -> bool {
        let (graph, tests) = (query.graph(), &query.edge_tests[self.edges.clone()]);
        if query.semantics() == Semantics::Induced
            && edges_between(graph, ends, Heading::Either).count() != tests.len()
        {
            return false;
        }
        if tests.len() == 1 || !query.is_injective() {
            return (tests.iter()).all(|test| test.matches(graph, ends).next().is_some());
        }
        distinct.clear();
        tests
            .iter()
            .all(|test| match test.variable.and_then(&taken) {
                Some(edge) => distinct.add([edge].into_iter(), tests.len()),
                None => distinct.add(test.matches(graph, ends), tests.len()),
            })
            && distinct.is_possible()
    }
}
