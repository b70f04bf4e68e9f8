//! Finds the matches of an exact pattern by trying every assignment of its vertices and edges.

use std::collections::BTreeSet;

use seine_engine::Semantics;

use super::conditions::ReferenceEvaluator;
use crate::data::{DataEdge, DataGraph, TestElement, TestPattern};

/// A match by the reference: a data vertex for each query vertex, and a data edge for each named
/// query edge.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ReferenceMatch {
    pub(crate) vertices: Vec<usize>,
    pub(crate) edges: Vec<Option<usize>>,
}

impl ReferenceMatch {
    /// The position of the data vertex or edge that an element takes.
    pub(crate) fn of(&self, element: TestElement) -> usize {
        match element {
            TestElement::Vertex(query_vertex) => self.vertices[query_vertex],
            TestElement::Edge(query_edge) => self.edges[query_edge].expect("the edge is named"),
        }
    }
}

/// Every match of a pattern.
pub(crate) fn matches(
    graph: &DataGraph,
    pattern: &TestPattern,
    semantics: Semantics,
) -> BTreeSet<ReferenceMatch> {
    let distinct = semantics != Semantics::Homomorphism;
    let fitting_vertices = pattern.vertices.iter().map(|query_vertex| {
        let vertices = 0..graph.vertices.len();
        vertices
            .filter(|&at| graph.vertex_fits(query_vertex, at))
            .collect()
    });
    let mut found = BTreeSet::new();
    each_choice(
        &Vec::from_iter(fitting_vertices),
        distinct,
        &mut |vertices| {
            let inside = |edge: &&DataEdge| {
                [edge.source, edge.target]
                    .iter()
                    .all(|end| vertices.contains(end))
            };
            if semantics == Semantics::Induced
                && graph.edges.iter().filter(inside).count() != pattern.edges.len()
            {
                return;
            }
            each_choice(
                &fitting_edges(graph, pattern, vertices),
                distinct,
                &mut |edges| {
                    let query_edges = pattern.edges.iter().zip(edges);
                    let assignment = ReferenceMatch {
                        vertices: vertices.to_vec(),
                        edges: query_edges
                            .map(|(query_edge, &edge)| query_edge.named.then_some(edge))
                            .collect(),
                    };
                    let position_of = &|element| assignment.of(element);
                    if pattern
                        .conditions
                        .iter()
                        .all(|term| ReferenceEvaluator { graph, position_of }.holds(term))
                    {
                        found.insert(assignment);
                    }
                },
            );
        },
    );
    found
}

/// For each query edge, the data edges that it could take under this assignment of vertices.
fn fitting_edges(graph: &DataGraph, pattern: &TestPattern, vertices: &[usize]) -> Vec<Vec<usize>> {
    let fitting = pattern.edges.iter().map(|query_edge| {
        let ends = (vertices[query_edge.source], vertices[query_edge.target]);
        let fits = |&edge: &usize| graph.edge_fits(query_edge, ends, &graph.edges[edge]);
        (0..graph.edges.len()).filter(fits).collect()
    });
    fitting.collect()
}

/// Visits every way to pick one item from each list. If `distinct`, no item is picked twice.
pub(super) fn each_choice(lists: &[Vec<usize>], distinct: bool, visit: &mut dyn FnMut(&[usize])) {
    fn extend(
        lists: &[Vec<usize>],
        distinct: bool,
        chosen: &mut Vec<usize>,
        visit: &mut dyn FnMut(&[usize]),
    ) {
        let Some(list) = lists.get(chosen.len()) else {
            return visit(chosen);
        };
        for item in list {
            if !(distinct && chosen.contains(item)) {
                chosen.push(*item);
                extend(lists, distinct, chosen, visit);
                chosen.pop();
            }
        }
    }
    extend(lists, distinct, &mut Vec::new(), visit);
}
