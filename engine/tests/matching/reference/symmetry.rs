//! A pattern's symmetries, by trying every permutation and comparing descriptions.

use std::collections::BTreeSet;

use super::Assignment;
use super::brute_force::each_choice;
use super::ranking::folded;
use crate::model::{Element, Expression, Link, Operator, Shape};

/// A permutation of the vertices and of the named edges.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Symmetry(Assignment);

impl Symmetry {
    pub(crate) fn image(&self, element: Element) -> Element {
        match element {
            Element::Node(_) => Element::Node(self.0.of(element)),
            Element::Link(_) => Element::Link(self.0.of(element)),
        }
    }

    /// The match that differs from `found` by this symmetry.
    pub(crate) fn apply(&self, found: &Assignment) -> Assignment {
        let Assignment { vertices, edges } = &self.0;
        Assignment {
            vertices: vertices.iter().map(|&node| found.vertices[node]).collect(),
            edges: edges.iter().map(|&link| found.edges[link?]).collect(),
        }
    }
}

/// Arrows count only if the graph is `directed`.
pub(crate) fn symmetries(shape: &Shape, directed: bool) -> BTreeSet<Symmetry> {
    let shape = &with_maps_as_conditions(shape);
    let nodes: Vec<_> = (0..shape.nodes.len())
        .map(|node| describe_node(shape, node))
        .collect();
    let links: Vec<_> = shape
        .links
        .iter()
        .map(|link| describe_link(link, directed))
        .collect();
    let conditions = |rename: &dyn Fn(Element) -> Element| -> BTreeSet<String> {
        let terms = shape
            .conditions
            .iter()
            .flat_map(|all| all.terms(Operator::And));
        terms
            .map(|term| describe(&term.renamed(&mut |e| rename(e)), directed))
            .collect()
    };
    let original = conditions(&|element| element);

    let mut found = BTreeSet::new();
    let alike: Vec<_> = nodes.iter().map(|node| positions(&nodes, node)).collect();
    each_choice(&alike, true, &mut |vertices| {
        let images = shape.links.iter().map(|link| {
            let moved = Link {
                source: vertices[link.source],
                target: vertices[link.target],
                ..link.clone()
            };
            positions(&links, &describe_link(&moved, directed))
        });
        each_choice(&Vec::from_iter(images), true, &mut |edges| {
            let links = shape.links.iter().zip(edges);
            let symmetry = Symmetry(Assignment {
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
fn with_maps_as_conditions(shape: &Shape) -> Shape {
    let mut shape = shape.clone();
    let nodes = shape.nodes.iter_mut().enumerate();
    let nodes = nodes.map(|(at, node)| (Element::Node(at), &mut node.properties));
    let links = shape
        .links
        .iter_mut()
        .enumerate()
        .filter(|(_, link)| link.named);
    let links = links.map(|(at, link)| (Element::Link(at), &mut link.properties));
    for (element, properties) in nodes.chain(links) {
        for (key, value) in std::mem::take(properties) {
            let (left, right) = (
                Expression::Property(element, key),
                Expression::Constant(Some(value)),
            );
            shape
                .conditions
                .push(Expression::binary(Operator::Equal, left, right));
        }
    }
    shape
}

fn positions(all: &[String], wanted: &String) -> Vec<usize> {
    (0..all.len()).filter(|&at| all[at] == *wanted).collect()
}

fn describe_node(shape: &Shape, index: usize) -> String {
    let node = &shape.nodes[index];
    let ends = shape
        .links
        .iter()
        .flat_map(|link| [link.source, link.target]);
    let degree = ends.filter(|&end| end == index).count();
    let labels = BTreeSet::from_iter(&node.labels);
    format!("{degree} {labels:?} {:?}", node.term.as_deref().map(folded))
}

fn describe_link(link: &Link, directed: bool) -> String {
    // A loop runs both ways, so its arrow says nothing.
    let arrow = directed && link.arrow && link.source != link.target;
    let mut ends = [link.source, link.target];
    if !arrow {
        ends.sort_unstable();
    }
    let kinds = BTreeSet::from_iter(&link.kinds);
    format!(
        "{ends:?} {arrow} {} {kinds:?} {:?} {:?}",
        link.named,
        link.properties,
        link.term.as_deref().map(folded)
    )
}

/// The same text for conditions that differ only in the order of operands.
fn describe(expression: &Expression, directed: bool) -> String {
    let inner = |expression| describe(expression, directed);
    match expression {
        Expression::Binary(operator @ (Operator::And | Operator::Or), ..) => {
            let terms = expression.terms(*operator).into_iter().map(inner);
            format!(
                "{operator:?}({})",
                Vec::from_iter(BTreeSet::from_iter(terms)).join(", ")
            )
        }
        Expression::Binary(Operator::NotEqual, left, right) => {
            let equal = Expression::Binary(Operator::Equal, left.clone(), right.clone());
            format!("Not({})", describe(&equal, directed))
        }
        Expression::In(item, list) => {
            let list = BTreeSet::from_iter(list.iter().map(|value| format!("{value:?}")));
            format!("In({}, {list:?})", inner(item))
        }
        Expression::Binary(operator, left, right) => {
            let (left, right) = (inner(left), inner(right));
            let (operator, left, right) = match operator {
                Operator::Greater => (Operator::Less, right, left),
                Operator::GreaterOrEqual => (Operator::LessOrEqual, right, left),
                Operator::Equal if left > right => (*operator, right, left),
                _ => (*operator, left, right),
            };
            format!("{operator:?}({left}, {right})")
        }
        Expression::Same(left, right) => format!("Same{:?}", [left.min(right), left.max(right)]),
        Expression::Not(negated) => format!("Not({})", inner(negated)),
        Expression::Joined(link) => describe_link(link, directed),
        _ => format!("{expression:?}"),
    }
}
