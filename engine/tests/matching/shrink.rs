//! Cuts a failing case down until no single cut keeps it failing.

use crate::data::{DataGraph, TestElement, TestExpression, TestPattern, TestPatternEdge};

pub(crate) fn shrink(
    mut graph: DataGraph,
    mut shape: TestPattern,
    fails: impl Fn(&DataGraph, &TestPattern) -> bool,
) -> (DataGraph, TestPattern) {
    loop {
        if let Some(smaller) = smaller_patterns(&shape)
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

fn smaller_patterns(shape: &TestPattern) -> Vec<TestPattern> {
    let mut smaller = Vec::new();
    if shape.limit.is_some() {
        smaller.push(edited(shape, |shape| shape.limit = None));
    }
    if shape.parameterised {
        smaller.push(edited(shape, |shape| shape.parameterised = false));
    }
    for (at, condition) in shape.conditions.iter().enumerate() {
        smaller.push(edited(shape, |shape| drop(shape.conditions.remove(at))));
        if let TestExpression::Not(inner) = condition {
            smaller.push(edited(shape, |shape| {
                shape.conditions[at] = (**inner).clone()
            }));
        }
    }
    for (at, link) in shape.edges.iter().enumerate() {
        smaller.extend(without(shape, TestElement::Edge(at)));
        if !link.types.is_empty() {
            smaller.push(edited(shape, |shape| shape.edges[at].types.clear()));
        }
    }
    for (at, node) in shape.vertices.iter().enumerate() {
        let touches = |link: &TestPatternEdge| link.source == at || link.target == at;
        if shape.vertices.len() > 1 && !shape.edges.iter().any(touches) {
            smaller.extend(without(shape, TestElement::Vertex(at)));
        }
        if !node.labels.is_empty() {
            smaller.push(edited(shape, |shape| shape.vertices[at].labels.clear()));
        }
    }
    smaller
}

/// `None` if a condition mentions the element.
fn without(shape: &TestPattern, removed: TestElement) -> Option<TestPattern> {
    let mut shape = shape.clone();
    for condition in &mut shape.conditions {
        if condition.elements().contains(&removed) {
            return None;
        }
        *condition = condition.renamed(&mut |element| match (element, removed) {
            (TestElement::Vertex(node), TestElement::Vertex(at)) => {
                TestElement::Vertex(shifted(node, at))
            }
            (TestElement::Edge(link), TestElement::Edge(at)) => {
                TestElement::Edge(shifted(link, at))
            }
            _ => element,
        });
    }
    match removed {
        TestElement::Edge(at) => drop(shape.edges.remove(at)),
        TestElement::Vertex(at) => {
            shape.vertices.remove(at);
            for link in &mut shape.edges {
                (link.source, link.target) = (shifted(link.source, at), shifted(link.target, at));
            }
        }
    }
    Some(shape)
}
