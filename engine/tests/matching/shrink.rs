//! Cuts a failing case down until no single cut keeps it failing.

use crate::model::{DataGraph, Element, Expression, Link, Shape};

pub(crate) fn shrink(
    mut graph: DataGraph,
    mut shape: Shape,
    fails: impl Fn(&DataGraph, &Shape) -> bool,
) -> (DataGraph, Shape) {
    loop {
        if let Some(smaller) = smaller_shapes(&shape)
            .into_iter()
            .find(|s| fails(&graph, s))
        {
            shape = smaller;
        } else if let Some(smaller) = smaller_graphs(&graph)
            .into_iter()
            .find(|g| fails(g, &shape))
        {
            graph = smaller;
        } else {
            return (graph, shape);
        }
    }
}

fn edited<T: Clone>(original: &T, edit: impl FnOnce(&mut T)) -> T {
    let mut copy = original.clone();
    edit(&mut copy);
    copy
}

/// The number that `index` has once `removed` is gone.
fn shifted(index: usize, removed: usize) -> usize {
    index - usize::from(index > removed)
}

fn smaller_graphs(graph: &DataGraph) -> Vec<DataGraph> {
    let mut smaller = Vec::new();
    for (at, vertex) in graph.vertices.iter().enumerate() {
        smaller.push(edited(graph, |graph| {
            graph.vertices.remove(at);
            graph
                .edges
                .retain(|edge| edge.source != at && edge.target != at);
            for edge in &mut graph.edges {
                (edge.source, edge.target) = (shifted(edge.source, at), shifted(edge.target, at));
            }
        }));
        for key in vertex.properties.keys() {
            smaller.push(edited(graph, |graph| {
                drop(graph.vertices[at].properties.remove(key))
            }));
        }
    }
    for (at, edge) in graph.edges.iter().enumerate() {
        smaller.push(edited(graph, |graph| drop(graph.edges.remove(at))));
        for key in edge.properties.keys() {
            smaller.push(edited(graph, |graph| {
                drop(graph.edges[at].properties.remove(key))
            }));
        }
    }
    smaller
}

fn smaller_shapes(shape: &Shape) -> Vec<Shape> {
    let mut smaller = Vec::new();
    if shape.limit.is_some() {
        smaller.push(edited(shape, |shape| shape.limit = None));
    }
    if shape.parameterised {
        smaller.push(edited(shape, |shape| shape.parameterised = false));
    }
    for (at, condition) in shape.conditions.iter().enumerate() {
        smaller.push(edited(shape, |shape| drop(shape.conditions.remove(at))));
        if let Expression::Not(inner) = condition {
            smaller.push(edited(shape, |shape| {
                shape.conditions[at] = (**inner).clone()
            }));
        }
    }
    for (at, link) in shape.links.iter().enumerate() {
        smaller.extend(without(shape, Element::Link(at)));
        if !link.kinds.is_empty() {
            smaller.push(edited(shape, |shape| shape.links[at].kinds.clear()));
        }
    }
    for (at, node) in shape.nodes.iter().enumerate() {
        let touches = |link: &Link| link.source == at || link.target == at;
        if shape.nodes.len() > 1 && !shape.links.iter().any(touches) {
            smaller.extend(without(shape, Element::Node(at)));
        }
        if !node.labels.is_empty() {
            smaller.push(edited(shape, |shape| shape.nodes[at].labels.clear()));
        }
    }
    smaller
}

/// `None` if a condition mentions the element.
fn without(shape: &Shape, removed: Element) -> Option<Shape> {
    let mut shape = shape.clone();
    for condition in &mut shape.conditions {
        if condition.elements().contains(&removed) {
            return None;
        }
        *condition = condition.renamed(&mut |element| match (element, removed) {
            (Element::Node(node), Element::Node(at)) => Element::Node(shifted(node, at)),
            (Element::Link(link), Element::Link(at)) => Element::Link(shifted(link, at)),
            _ => element,
        });
    }
    match removed {
        Element::Link(at) => drop(shape.links.remove(at)),
        Element::Node(at) => {
            shape.nodes.remove(at);
            for link in &mut shape.links {
                (link.source, link.target) = (shifted(link.source, at), shifted(link.target, at));
            }
        }
    }
    Some(shape)
}
