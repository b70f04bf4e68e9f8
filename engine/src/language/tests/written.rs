//! Graphs written as patterns by `pattern_text`, and parsed back.

use crate::language::ast::Expression;
use crate::{Direction, Graph, GraphBuilder, Pattern, ValueRef, pattern_text};

fn graph(direction: Direction, edges: &[(&str, &str, Option<&str>)]) -> Graph {
    let mut builder = GraphBuilder::new();
    for (source, target, edge_type) in edges {
        let source = builder.vertex(source).unwrap();
        let target = builder.vertex(target).unwrap();
        builder.edge(source, target, *edge_type).unwrap();
    }
    builder.build(direction)
}

#[test]
fn type_zero_means_any_edge_only_against_a_graph_without_types() {
    let edges = [("10", "2", Some("0")), ("2", "1", Some("7"))];
    let pattern = graph(Direction::Undirected, &edges);
    let untyped = graph(Direction::Undirected, &[("a", "b", None)]);
    assert_eq!(
        pattern_text(&pattern, &untyped),
        "MATCH (v1), (v2), (v10), (v1)-[:7]-(v2), (v2)--(v10)"
    );
    assert!(pattern_text(&pattern, &pattern).ends_with("(v2)-[:0]-(v10)"));
}

#[test]
fn ids_never_share_a_name() {
    let pattern = graph(Direction::Directed, &[("v0", "0", None), ("0", "0", None)]);
    assert_eq!(
        pattern_text(&pattern, &pattern),
        "MATCH (`0`), (v0), (`0`)-->(`0`), (v0)-->(`0`)"
    );
}

#[test]
fn awkward_names_and_values_read_back_unchanged() {
    let numbers = [
        ValueRef::Integer(i64::MIN),
        ValueRef::Float(-1e-300),
        ValueRef::Float(f64::NEG_INFINITY),
        ValueRef::Boolean(true),
    ];
    for name in ["", "`", "a b", "1.5", "007", "where", "x'}) //\\\n\"", "é"] {
        for value in numbers.into_iter().chain([ValueRef::Text(name)]) {
            let mut builder = GraphBuilder::new();
            let vertex = builder.vertex(name).unwrap();
            builder.add_label(vertex, name);
            builder.set_vertex_property(vertex, name, value);
            let edge = builder.edge(vertex, vertex, Some(name)).unwrap();
            builder.set_edge_property(edge, name, value);
            let graph = builder.build(Direction::Directed);

            let parsed = Pattern::parse(&pattern_text(&graph, &graph)).unwrap();
            assert_eq!(parsed.vertices.len(), 1);
            assert_eq!(parsed.vertices[0].labels, [name]);
            assert_eq!(parsed.edges[0].types, [name]);
            assert_eq!(parsed.conditions.len(), 2);
            for condition in parsed.conditions {
                let Expression::Compare(_, left, right) = condition.expression else {
                    panic!("not an equality: {condition:?}");
                };
                assert!(matches!(*left, Expression::Property(_, key) if key == name));
                assert!(matches!(*right, Expression::Constant(read) if read.as_ref() == value));
            }
        }
    }
}
