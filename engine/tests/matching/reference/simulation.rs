//! Computes the largest dual simulation as a fixed point, by removing unsupported vertices until
//! nothing changes.

use std::collections::BTreeSet;

use super::conditions::ReferenceEvaluator;
use super::ranking::edge_score;
use crate::data::{DataGraph, TestElement, TestOperator, TestPattern};

/// The set of data vertices of each query vertex. `None` if a condition relates two elements, which
/// has no meaning for sets. Fuzzy terms must score `least`.
pub(crate) fn simulation(
    graph: &DataGraph,
    pattern: &TestPattern,
    least: f64,
) -> Option<Vec<BTreeSet<usize>>> {
    let terms = pattern
        .conditions
        .iter()
        .flat_map(|all| all.operands(TestOperator::And));
    let terms: Vec<_> = terms.collect();
    if terms.iter().any(|term| term.elements().len() > 1) {
        return None;
    }
    let passes = |element: TestElement, at: usize| {
        let position_of = &|_| at;
        let mut own = terms
            .iter()
            .filter(|term| term.elements().iter().all(|&e| e == element));
        own.all(|term| ReferenceEvaluator { graph, position_of }.holds(term))
    };

    let mut sets = vec![BTreeSet::new(); pattern.vertices.len()];
    for (index, query_vertex) in pattern.vertices.iter().enumerate() {
        let fits = |&at: &usize| {
            graph.vertex_fits(query_vertex, at)
                && graph.vertex_score(query_vertex, at, least).is_some()
                && passes(TestElement::Vertex(index), at)
        };
        sets[index].extend((0..graph.vertices.len()).filter(fits));
    }
    loop {
        let before = sets.clone();
        for (index, query_edge) in pattern.edges.iter().enumerate() {
            let joined = |ends| {
                graph.edges.iter().enumerate().any(|(at, edge)| {
                    graph.edge_fits(query_edge, ends, edge)
                        && edge_score(query_edge, edge, least).is_some()
                        && passes(TestElement::Edge(index), at)
                })
            };
            sets[query_edge.source].retain(|&from| {
                before[query_edge.target]
                    .iter()
                    .any(|&to| joined((from, to)))
            });
            sets[query_edge.target].retain(|&to| {
                before[query_edge.source]
                    .iter()
                    .any(|&from| joined((from, to)))
            });
        }
        if sets.iter().any(BTreeSet::is_empty) {
            sets.fill(BTreeSet::new());
        }
        if sets == before {
            return Some(sets);
        }
    }
}
