//! The largest dual simulation, by removing vertices until nothing changes.

use std::collections::BTreeSet;

use super::conditions::ReferenceEvaluator;
use super::ranking::edge_score;
use crate::data::{DataGraph, TestElement, TestOperator, TestPattern};

/// A set for each pattern vertex; `None` if a condition has no meaning for sets. Fuzzy terms
/// must score `least`.
pub(crate) fn simulation(
    graph: &DataGraph,
    shape: &TestPattern,
    least: f64,
) -> Option<Vec<BTreeSet<usize>>> {
    let terms = shape
        .conditions
        .iter()
        .flat_map(|all| all.operands(TestOperator::And));
    let terms: Vec<_> = terms.collect();
    if terms.iter().any(|term| term.elements().len() > 1) {
        return None;
    }
    let passes = |element: TestElement, at: usize| {
        let place = &|_| at;
        let mut own = terms
            .iter()
            .filter(|term| term.elements().iter().all(|&e| e == element));
        own.all(|term| {
            ReferenceEvaluator {
                graph,
                position_of: place,
            }
            .holds(term)
        })
    };

    let mut sets = vec![BTreeSet::new(); shape.vertices.len()];
    for (index, node) in shape.vertices.iter().enumerate() {
        let fits = |&at: &usize| {
            graph.vertex_fits(node, at)
                && graph.vertex_score(node, at, least).is_some()
                && passes(TestElement::Vertex(index), at)
        };
        sets[index].extend((0..graph.vertices.len()).filter(fits));
    }
    loop {
        let before = sets.clone();
        for (index, link) in shape.edges.iter().enumerate() {
            let joined = |ends| {
                graph.edges.iter().enumerate().any(|(at, edge)| {
                    graph.edge_fits(link, ends, edge)
                        && edge_score(link, edge, least).is_some()
                        && passes(TestElement::Edge(index), at)
                })
            };
            sets[link.source]
                .retain(|&from| before[link.target].iter().any(|&to| joined((from, to))));
            sets[link.target]
                .retain(|&to| before[link.source].iter().any(|&from| joined((from, to))));
        }
        if sets.iter().any(BTreeSet::is_empty) {
            sets.fill(BTreeSet::new());
        }
        if sets == before {
            return Some(sets);
        }
    }
}
