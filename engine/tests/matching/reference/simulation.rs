//! The largest dual simulation, by removing vertices until nothing changes.

use std::collections::BTreeSet;

use super::conditions::Scene;
use super::ranking::link_score;
use crate::model::{DataGraph, Element, Operator, Shape};

/// A set for each pattern vertex; `None` if a condition has no meaning for sets. Fuzzy terms
/// must score `least`.
pub(crate) fn simulation(
    graph: &DataGraph,
    shape: &Shape,
    least: f64,
) -> Option<Vec<BTreeSet<usize>>> {
    let terms = shape
        .conditions
        .iter()
        .flat_map(|all| all.terms(Operator::And));
    let terms: Vec<_> = terms.collect();
    if terms.iter().any(|term| term.elements().len() > 1) {
        return None;
    }
    let passes = |element: Element, at: usize| {
        let place = &|_| at;
        let mut own = terms
            .iter()
            .filter(|term| term.elements().iter().all(|&e| e == element));
        own.all(|term| Scene { graph, place }.holds(term))
    };

    let mut sets = vec![BTreeSet::new(); shape.nodes.len()];
    for (index, node) in shape.nodes.iter().enumerate() {
        let fits = |&at: &usize| {
            graph.node_fits(node, at)
                && graph.node_score(node, at, least).is_some()
                && passes(Element::Node(index), at)
        };
        sets[index].extend((0..graph.vertices.len()).filter(fits));
    }
    loop {
        let before = sets.clone();
        for (index, link) in shape.links.iter().enumerate() {
            let joined = |ends| {
                graph.edges.iter().enumerate().any(|(at, edge)| {
                    graph.link_fits(link, ends, edge)
                        && link_score(link, edge, least).is_some()
                        && passes(Element::Link(index), at)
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
