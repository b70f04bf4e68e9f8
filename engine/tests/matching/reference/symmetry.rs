//! Finds a pattern's automorphisms, by trying every permutation and comparing canonical
//! descriptions of its vertices, edges and conditions.

use std::collections::BTreeSet;

use super::brute_force::{ReferenceMatch, each_choice};
use super::ranking::case_folded;
use crate::data::{TestElement, TestExpression, TestOperator, TestPattern, TestPatternEdge};

/// A permutation of the query vertices and named edges that maps a pattern to itself.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ReferenceAutomorphism(ReferenceMatch);

impl ReferenceAutomorphism {
    /// The element to which this maps `element`.
    pub(crate) fn image(&self, element: TestElement) -> TestElement {
        match element {
            TestElement::Vertex(_) => TestElement::Vertex(self.0.of(element)),
            TestElement::Edge(_) => TestElement::Edge(self.0.of(element)),
        }
    }

    /// The match that differs from `found` by this symmetry.
    pub(crate) fn apply(&self, found: &ReferenceMatch) -> ReferenceMatch {
        let ReferenceMatch { vertices, edges } = &self.0;
        ReferenceMatch {
            vertices: vertices
                .iter()
                .map(|&query_vertex| found.vertices[query_vertex])
                .collect(),
            edges: edges
                .iter()
                .map(|&query_edge| found.edges[query_edge?])
                .collect(),
        }
    }
}

/// Every automorphism of a pattern. Arrows count only if the graph is `directed`.
pub(crate) fn symmetries(pattern: &TestPattern, directed: bool) -> BTreeSet<ReferenceAutomorphism> {
    let pattern = &with_maps_as_conditions(pattern);
    let query_vertices: Vec<_> = (0..pattern.vertices.len())
        .map(|query_vertex| describe_vertex(pattern, query_vertex))
        .collect();
    let query_edges: Vec<_> = pattern
        .edges
        .iter()
        .map(|query_edge| describe_edge(query_edge, directed))
        .collect();
    let conditions = |rename: &dyn Fn(TestElement) -> TestElement| -> BTreeSet<String> {
        let terms = pattern
            .conditions
            .iter()
            .flat_map(|all| all.operands(TestOperator::And));
        terms
            .map(|term| describe(&term.renamed(&mut |e| rename(e)), directed))
            .collect()
    };
    let original = conditions(&|element| element);

    let mut found = BTreeSet::new();
    let alike: Vec<_> = query_vertices
        .iter()
        .map(|query_vertex| positions(&query_vertices, query_vertex))
        .collect();
    each_choice(&alike, true, &mut |vertices| {
        let images = pattern.edges.iter().map(|query_edge| {
            let moved = TestPatternEdge {
                source: vertices[query_edge.source],
                target: vertices[query_edge.target],
                ..query_edge.clone()
            };
            positions(&query_edges, &describe_edge(&moved, directed))
        });
        each_choice(&Vec::from_iter(images), true, &mut |edges| {
            let query_edges = pattern.edges.iter().zip(edges);
            let symmetry = ReferenceAutomorphism(ReferenceMatch {
                vertices: vertices.to_vec(),
                edges: query_edges
                    .map(|(query_edge, &to)| query_edge.named.then_some(to))
                    .collect(),
            });
            if conditions(&|element| symmetry.image(element)) == original {
                found.insert(symmetry);
            }
        });
    });
    found
}

/// Rewrites property maps as conditions, since `(v {key: 1})` says the same as `v.key = 1`.
fn with_maps_as_conditions(pattern: &TestPattern) -> TestPattern {
    let mut pattern = pattern.clone();
    let query_vertices = pattern.vertices.iter_mut().enumerate();
    let query_vertices = query_vertices
        .map(|(at, query_vertex)| (TestElement::Vertex(at), &mut query_vertex.properties));
    let query_edges = pattern
        .edges
        .iter_mut()
        .enumerate()
        .filter(|(_, query_edge)| query_edge.named);
    let query_edges =
        query_edges.map(|(at, query_edge)| (TestElement::Edge(at), &mut query_edge.properties));
    for (element, properties) in query_vertices.chain(query_edges) {
        for (key, value) in std::mem::take(properties) {
            let (left, right) = (
                TestExpression::Property(element, key),
                TestExpression::Constant(Some(value)),
            );
            pattern
                .conditions
                .push(TestExpression::binary(TestOperator::Equal, left, right));
        }
    }
    pattern
}

fn positions(all: &[String], wanted: &String) -> Vec<usize> {
    (0..all.len()).filter(|&at| all[at] == *wanted).collect()
}

/// A text that is equal for two query vertices if their degrees, labels and terms are.
fn describe_vertex(pattern: &TestPattern, index: usize) -> String {
    let query_vertex = &pattern.vertices[index];
    let ends = pattern
        .edges
        .iter()
        .flat_map(|query_edge| [query_edge.source, query_edge.target]);
    let degree = ends.filter(|&end| end == index).count();
    let labels = BTreeSet::from_iter(&query_vertex.labels);
    format!(
        "{degree} {labels:?} {:?}",
        query_vertex.term.as_deref().map(case_folded)
    )
}

/// A text that is equal for two query edges if they join the same vertices and ask for the same.
fn describe_edge(query_edge: &TestPatternEdge, directed: bool) -> String {
    // A loop runs both ways, so its arrow says nothing.
    let arrow = directed && query_edge.arrow && query_edge.source != query_edge.target;
    let mut ends = [query_edge.source, query_edge.target];
    if !arrow {
        ends.sort_unstable();
    }
    let types = BTreeSet::from_iter(&query_edge.types);
    format!(
        "{ends:?} {arrow} {} {types:?} {:?} {:?}",
        query_edge.named,
        query_edge.properties,
        query_edge.term.as_deref().map(case_folded)
    )
}

/// A canonical text, which is equal for conditions that differ only in the order of operands.
fn describe(expression: &TestExpression, directed: bool) -> String {
    let inner = |expression| describe(expression, directed);
    match expression {
        TestExpression::Binary(operator @ (TestOperator::And | TestOperator::Or), ..) => {
            let terms = expression.operands(*operator).into_iter().map(inner);
            format!(
                "{operator:?}({})",
                Vec::from_iter(BTreeSet::from_iter(terms)).join(", ")
            )
        }
        TestExpression::Binary(TestOperator::NotEqual, left, right) => {
            let equal = TestExpression::Binary(TestOperator::Equal, left.clone(), right.clone());
            format!("Not({})", describe(&equal, directed))
        }
        TestExpression::In(item, list) => {
            let list = BTreeSet::from_iter(list.iter().map(|value| format!("{value:?}")));
            format!("In({}, {list:?})", inner(item))
        }
        TestExpression::Binary(operator, left, right) => {
            let (left, right) = (inner(left), inner(right));
            let (operator, left, right) = match operator {
                TestOperator::Greater => (TestOperator::Less, right, left),
                TestOperator::GreaterOrEqual => (TestOperator::LessOrEqual, right, left),
                TestOperator::Equal if left > right => (*operator, right, left),
                _ => (*operator, left, right),
            };
            format!("{operator:?}({left}, {right})")
        }
        TestExpression::Same(left, right) => {
            format!("Same{:?}", [left.min(right), left.max(right)])
        }
        TestExpression::Not(negated) => format!("Not({})", inner(negated)),
        TestExpression::EdgeExists(query_edge) => describe_edge(query_edge, directed),
        _ => format!("{expression:?}"),
    }
}
