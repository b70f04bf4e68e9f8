//! A pattern's symmetries, by trying every permutation and comparing descriptions.

use std::collections::BTreeSet;

use super::brute_force::{ReferenceMatch, each_choice};
use super::ranking::case_folded;
use crate::data::{TestElement, TestExpression, TestOperator, TestPattern, TestPatternEdge};

/// A permutation of the vertices and of the named edges.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ReferenceAutomorphism(ReferenceMatch);

impl ReferenceAutomorphism {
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
            vertices: vertices.iter().map(|&node| found.vertices[node]).collect(),
            edges: edges.iter().map(|&link| found.edges[link?]).collect(),
        }
    }
}

/// Arrows count only if the graph is `directed`.
pub(crate) fn symmetries(shape: &TestPattern, directed: bool) -> BTreeSet<ReferenceAutomorphism> {
    let shape = &with_maps_as_conditions(shape);
    let nodes: Vec<_> = (0..shape.vertices.len())
        .map(|node| describe_vertex(shape, node))
        .collect();
    let links: Vec<_> = shape
        .edges
        .iter()
        .map(|link| describe_edge(link, directed))
        .collect();
    let conditions = |rename: &dyn Fn(TestElement) -> TestElement| -> BTreeSet<String> {
        let terms = shape
            .conditions
            .iter()
            .flat_map(|all| all.operands(TestOperator::And));
        terms
            .map(|term| describe(&term.renamed(&mut |e| rename(e)), directed))
            .collect()
    };
    let original = conditions(&|element| element);

    let mut found = BTreeSet::new();
    let alike: Vec<_> = nodes.iter().map(|node| positions(&nodes, node)).collect();
    each_choice(&alike, true, &mut |vertices| {
        let images = shape.edges.iter().map(|link| {
            let moved = TestPatternEdge {
                source: vertices[link.source],
                target: vertices[link.target],
                ..link.clone()
            };
            positions(&links, &describe_edge(&moved, directed))
        });
        each_choice(&Vec::from_iter(images), true, &mut |edges| {
            let links = shape.edges.iter().zip(edges);
            let symmetry = ReferenceAutomorphism(ReferenceMatch {
                vertices: vertices.to_vec(),
                edges: links.map(|(link, &to)| link.named.then_some(to)).collect(),
            });
            if conditions(&|element| symmetry.image(element)) == original {
                found.insert(symmetry);
            }
        });
    });
    found
}

/// `(v {key: 1})` says the same as `v.key = 1`.
fn with_maps_as_conditions(shape: &TestPattern) -> TestPattern {
    let mut shape = shape.clone();
    let nodes = shape.vertices.iter_mut().enumerate();
    let nodes = nodes.map(|(at, node)| (TestElement::Vertex(at), &mut node.properties));
    let links = shape
        .edges
        .iter_mut()
        .enumerate()
        .filter(|(_, link)| link.named);
    let links = links.map(|(at, link)| (TestElement::Edge(at), &mut link.properties));
    for (element, properties) in nodes.chain(links) {
        for (key, value) in std::mem::take(properties) {
            let (left, right) = (
                TestExpression::Property(element, key),
                TestExpression::Constant(Some(value)),
            );
            shape
                .conditions
                .push(TestExpression::binary(TestOperator::Equal, left, right));
        }
    }
    shape
}

fn positions(all: &[String], wanted: &String) -> Vec<usize> {
    (0..all.len()).filter(|&at| all[at] == *wanted).collect()
}

fn describe_vertex(shape: &TestPattern, index: usize) -> String {
    let node = &shape.vertices[index];
    let ends = shape
        .edges
        .iter()
        .flat_map(|link| [link.source, link.target]);
    let degree = ends.filter(|&end| end == index).count();
    let labels = BTreeSet::from_iter(&node.labels);
    format!(
        "{degree} {labels:?} {:?}",
        node.term.as_deref().map(case_folded)
    )
}

fn describe_edge(link: &TestPatternEdge, directed: bool) -> String {
    // A loop runs both ways, so its arrow says nothing.
    let arrow = directed && link.arrow && link.source != link.target;
    let mut ends = [link.source, link.target];
    if !arrow {
        ends.sort_unstable();
    }
    let kinds = BTreeSet::from_iter(&link.types);
    format!(
        "{ends:?} {arrow} {} {kinds:?} {:?} {:?}",
        link.named,
        link.properties,
        link.term.as_deref().map(case_folded)
    )
}

/// The same text for conditions that differ only in the order of operands.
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
        TestExpression::EdgeExists(link) => describe_edge(link, directed),
        _ => format!("{expression:?}"),
    }
}
