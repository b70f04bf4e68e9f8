//! Shrinks a failing case, as property-based testing does, so that the report shows a small one.

use crate::data::{DataGraph, TestElement, TestExpression, TestPattern, TestPatternEdge};

/// Removes one thing at a time from the pattern or the graph while the case still `fails`, until no
/// single removal keeps it failing.
pub(crate) fn shrink(
    mut graph: DataGraph,
    mut pattern: TestPattern,
    fails: impl Fn(&DataGraph, &TestPattern) -> bool,
) -> (DataGraph, TestPattern) {
    loop {
        if let Some(smaller) = smaller_patterns(&pattern)
            .into_iter()
            .find(|s| fails(&graph, s))
        {
            pattern = smaller;
        } else if let Some(smaller) = smaller_graphs(&graph)
            .into_iter()
            .find(|g| fails(g, &pattern))
        {
            graph = smaller;
        } else {
            return (graph, pattern);
        }
    }
}

/// A copy of `original` with `edit` applied.
fn edited<T: Clone>(original: &T, edit: impl FnOnce(&mut T)) -> T {
    let mut copy = original.clone();
    edit(&mut copy);
    copy
}

/// The number that `index` has once `removed` is gone.
fn shifted(index: usize, removed: usize) -> usize {
    index - usize::from(index > removed)
}

/// Every graph that has one vertex, edge or property less.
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

/// Every pattern that is simpler in one respect.
fn smaller_patterns(pattern: &TestPattern) -> Vec<TestPattern> {
    let mut smaller = Vec::new();
    if pattern.limit.is_some() {
        smaller.push(edited(pattern, |pattern| pattern.limit = None));
    }
    if pattern.parameterised {
        smaller.push(edited(pattern, |pattern| pattern.parameterised = false));
    }
    for (at, condition) in pattern.conditions.iter().enumerate() {
        smaller.push(edited(pattern, |pattern| {
            drop(pattern.conditions.remove(at))
        }));
        if let TestExpression::Not(inner) = condition {
            smaller.push(edited(pattern, |pattern| {
                pattern.conditions[at] = (**inner).clone()
            }));
        }
    }
    for (at, query_edge) in pattern.edges.iter().enumerate() {
        smaller.extend(without(pattern, TestElement::Edge(at)));
        if !query_edge.types.is_empty() {
            smaller.push(edited(pattern, |pattern| pattern.edges[at].types.clear()));
        }
    }
    for (at, query_vertex) in pattern.vertices.iter().enumerate() {
        let touches =
            |query_edge: &TestPatternEdge| query_edge.source == at || query_edge.target == at;
        if pattern.vertices.len() > 1 && !pattern.edges.iter().any(touches) {
            smaller.extend(without(pattern, TestElement::Vertex(at)));
        }
        if !query_vertex.labels.is_empty() {
            smaller.push(edited(pattern, |pattern| {
                pattern.vertices[at].labels.clear()
            }));
        }
    }
    smaller
}

/// The pattern without one element. `None` if a condition mentions that element.
fn without(pattern: &TestPattern, removed: TestElement) -> Option<TestPattern> {
    let mut pattern = pattern.clone();
    for condition in &mut pattern.conditions {
        if condition.elements().contains(&removed) {
            return None;
        }
        *condition = condition.renamed(&mut |element| match (element, removed) {
            (TestElement::Vertex(query_vertex), TestElement::Vertex(at)) => {
                TestElement::Vertex(shifted(query_vertex, at))
            }
            (TestElement::Edge(query_edge), TestElement::Edge(at)) => {
                TestElement::Edge(shifted(query_edge, at))
            }
            _ => element,
        });
    }
    match removed {
        TestElement::Edge(at) => drop(pattern.edges.remove(at)),
        TestElement::Vertex(at) => {
            pattern.vertices.remove(at);
            for query_edge in &mut pattern.edges {
                (query_edge.source, query_edge.target) = (
                    shifted(query_edge.source, at),
                    shifted(query_edge.target, at),
                );
            }
        }
    }
    Some(pattern)
}
