//! Building a graph, reading it back, and the values of its properties.

use std::collections::{BTreeMap, HashSet};
use std::error::Error;

use seine_engine::{Direction, GraphBuilder, GraphError, Value, ValueRef};

use crate::support::{bank, edge_ids, sorted, vertex_ids};

#[test]
fn vertices_read_back_with_their_labels_and_properties() {
    let graph = bank();
    assert_eq!((graph.vertex_count(), graph.vertices().len()), (4, 4));
    let ids = sorted(vertex_ids(&graph, graph.vertices()));
    assert_eq!(ids, ["ada", "bo", "cy", "shop"]);
    assert_eq!(graph.find_vertex("nobody"), None);

    let [ada, cy] = ["ada", "cy"].map(|id| graph.find_vertex(id).unwrap());
    assert_eq!(sorted(graph.labels(cy)), ["Person", "Staff"]);
    let (born, name) = (ValueRef::Integer(1985), ValueRef::Text("Ada"));
    assert_eq!(
        BTreeMap::from_iter(graph.vertex_properties(ada)),
        BTreeMap::from([("born", born), ("name", name)])
    );
    assert_eq!(graph.vertex_property(ada, "born"), Some(born));
    assert_eq!(graph.vertex_property(cy, "born"), None);
    assert_eq!(graph.vertex_property(cy, "no such key"), None);
}

#[test]
fn edges_read_back_with_their_ends_types_ids_and_properties() {
    let graph = bank();
    assert_eq!(graph.edge_count(), 6);
    let all = edge_ids(&graph, graph.edges());
    assert_eq!(all, ["job", "t1", "t2", "t3", "t4", "t5"]);
    let at_bo = graph.incident_edges(graph.find_vertex("bo").unwrap());
    assert_eq!(edge_ids(&graph, at_bo), ["t1", "t2", "t4", "t5"]);

    let with_id = |id| graph.edges().find(|&edge| graph.edge_id(edge) == Some(id));
    let [first, parallel, job] = ["t1", "t5", "job"].map(|id| with_id(id).unwrap());
    assert_ne!(first, parallel);
    assert_eq!(HashSet::<_>::from_iter(graph.edges()).len(), 6);
    let ends = vertex_ids(&graph, [first.source(), first.target()]);
    assert_eq!(ends, ["ada", "bo"]);
    assert_eq!(graph.edge_type(job), Some("WORKS_AT"));
    let properties = Vec::from_iter(graph.edge_properties(first));
    assert_eq!(properties, [("amount", ValueRef::Integer(950))]);
    assert_eq!(graph.edge_properties(job).count(), 0);
}

#[test]
fn a_builder_merges_vertices_and_labels_replaces_values_and_keeps_loops() {
    for direction in [Direction::Directed, Direction::Undirected] {
        let mut builder = GraphBuilder::default();
        let vertex = builder.vertex("v").unwrap();
        assert_eq!(builder.vertex("v"), Ok(vertex));
        assert_ne!(builder.vertex("w"), Ok(vertex));
        let [edge, other] = [(); 2].map(|()| builder.edge(vertex, vertex, None).unwrap());
        assert_ne!(edge, other);
        for value in [ValueRef::Boolean(true), ValueRef::Float(0.5)] {
            builder.add_label(vertex, "L");
            builder.set_vertex_property(vertex, "x", value);
            builder.set_edge_property(edge, "x", value);
        }

        let graph = builder.build(direction);
        assert_eq!(graph.direction(), direction);
        assert_eq!((graph.vertex_count(), graph.edge_count()), (2, 2));
        let (vertex, expected) = (graph.find_vertex("v").unwrap(), ("x", ValueRef::Float(0.5)));
        assert_eq!(Vec::from_iter(graph.labels(vertex)), ["L"]);
        assert_eq!(Vec::from_iter(graph.vertex_properties(vertex)), [expected]);
        let loops = Vec::from_iter(graph.incident_edges(vertex));
        let names = |&edge| (graph.edge_type(edge), graph.edge_id(edge));
        assert_eq!(Vec::from_iter(loops.iter().map(names)), [(None, None); 2]);
        let properties = loops.iter().flat_map(|&edge| graph.edge_properties(edge));
        assert_eq!(Vec::from_iter(properties), [expected]);
    }
}

/// `Direction` is the one enum that is not `#[non_exhaustive]`, so it can never gain a variant.
#[test]
fn a_match_on_a_direction_needs_no_wildcard() {
    match GraphBuilder::new().build(Direction::Undirected).direction() {
        Direction::Undirected => {}
        Direction::Directed => panic!("the graph was built undirected"),
    }
    assert_eq!(
        [Direction::Directed as u8, Direction::Undirected as u8],
        [0, 1]
    );
}

#[test]
fn a_graph_error_names_its_limit() {
    for (error, what) in [
        (GraphError::TooManyVertices, "vertices"),
        (GraphError::TooManyEdges, "edges"),
    ] {
        let expected = format!("a graph holds at most 2147483647 {what}");
        assert_eq!(error.to_string(), expected);
        assert!(error.source().is_none());
    }
}

#[test]
fn values_are_borrowed_owned_and_displayed() {
    for (owned, borrowed, text) in [
        (Value::Text("é".into()), ValueRef::Text("é"), "é"),
        (Value::Integer(-7), ValueRef::Integer(-7), "-7"),
        (Value::Float(2.0), ValueRef::Float(2.0), "2.0"),
        (Value::Float(1e21), ValueRef::Float(1e21), "1e21"),
        (Value::Boolean(true), ValueRef::Boolean(true), "true"),
    ] {
        assert_eq!(owned.as_ref(), borrowed);
        assert_eq!(Value::from(borrowed), owned);
        assert_eq!(borrowed.to_string(), text);
    }
    // Rust's `==` compares the variants. Only a pattern's `=` compares numbers across them.
    assert_ne!(Value::Integer(2), Value::Float(2.0));
    assert_ne!(ValueRef::Float(f64::NAN), ValueRef::Float(f64::NAN));
}
