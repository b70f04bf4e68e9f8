//! Builds random graphs, and checks that they hold what was added, also after encoding and
//! decoding.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Direction, Edge, Graph, GraphBuilder, GraphDecodeError, ValueRef};

fn edge_line(direction: Direction, mut ends: [&str; 2], rest: impl std::fmt::Debug) -> String {
    if direction == Direction::Undirected {
        ends.sort_unstable();
    }
    format!("{ends:?} {rest:?}")
}

/// A random multigraph, and a sorted line of text for each vertex and edge that went into it.
pub(super) fn random_graph(seed: u64) -> (Graph, Vec<String>) {
    let mut random = Pcg64::seed_from_u64(seed);
    let direction = [Direction::Directed, Direction::Undirected][seed as usize % 2];
    let ids: Vec<String> = (0..random.random_range(1..9))
        .map(|number| format!("é{number}"))
        .collect();
    let mut builder = GraphBuilder::new();
    let mut lines = Vec::new();
    for id in &ids {
        let vertex = builder.vertex(id).unwrap();
        let labels: Vec<&str> = ["A", "B"].into_iter().filter(|_| random.random()).collect();
        for label in labels.iter().chain(&labels) {
            builder.add_label(vertex, label);
        }
        let name = random.random_bool(0.6).then_some(ValueRef::Text(id));
        if let Some(name) = name {
            builder.set_vertex_property(vertex, "name", ValueRef::Boolean(true));
            builder.set_vertex_property(vertex, "name", name);
        }
        lines.push(format!("{id} {labels:?} {name:?}"));
    }
    for number in 0..random.random_range(0..25) {
        let ends = [(); 2].map(|()| ids[random.random_range(0..ids.len())].as_str());
        let [source, target] = ends.map(|id| builder.vertex(id).unwrap());
        let edge_type = [None, Some("T"), Some("U")][random.random_range(0..=seed as usize % 3)];
        let edge = builder.edge(source, target, edge_type).unwrap();
        let id = random.random_bool(0.5).then(|| format!("e{number}"));
        if let Some(id) = &id {
            builder.set_edge_id(edge, id);
        }
        let value = ValueRef::Integer(number);
        builder.set_edge_property(edge, "n", value);
        lines.push(edge_line(direction, ends, (edge_type, id, [("n", value)])));
    }
    lines.sort_unstable();
    (builder.build(direction), lines)
}

/// The lines that [`random_graph`] gives, but read back from a graph.
fn describe(graph: &Graph) -> Vec<String> {
    let vertices = graph.vertices().map(|vertex| {
        let mut labels: Vec<&str> = graph.labels(vertex).collect();
        labels.sort_unstable();
        let name = graph.vertex_property(vertex, "name");
        format!("{} {labels:?} {name:?}", graph.vertex_id(vertex))
    });
    let edges = graph.edges().map(|edge| {
        let ends = [edge.source(), edge.target()].map(|end| graph.vertex_id(end));
        let properties: Vec<_> = graph.edge_properties(edge).collect();
        let rest = (graph.edge_type(edge), graph.edge_id(edge), properties);
        edge_line(graph.direction(), ends, rest)
    });
    let mut lines: Vec<String> = vertices.chain(edges).collect();
    lines.sort_unstable();
    lines
}

fn encode(graph: &Graph) -> Vec<u8> {
    let mut bytes = Vec::new();
    graph.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_graph_holds_what_was_added_also_after_a_round_trip() {
    for seed in 0..200 {
        let (graph, lines) = random_graph(seed);
        assert_eq!(describe(&graph), lines);
        let decoded = Graph::read_from(&mut encode(&graph).as_slice()).unwrap();
        assert_eq!(describe(&decoded), lines);
    }
}

#[test]
fn vertices_and_their_edges_are_found() {
    for seed in 0..200 {
        let (graph, _) = random_graph(seed);
        for vertex in graph.vertices() {
            assert_eq!(graph.find_vertex(graph.vertex_id(vertex)), Some(vertex));
            let expected: Vec<Edge> = (graph.edges())
                .filter(|edge| edge.source() == vertex || edge.target() == vertex)
                .collect();
            let mut incident: Vec<Edge> = graph.incident_edges(vertex).collect();
            incident.sort_unstable();
            assert_eq!(incident, expected);
        }
        assert!(graph.edges().all(|edge| graph.edge(edge.number) == edge));
    }
}

#[test]
fn damaged_bytes_give_an_error_or_a_readable_graph() {
    for seed in 0..6 {
        let (graph, lines) = random_graph(seed);
        let bytes = encode(&graph);
        for at in 0..bytes.len() {
            assert!(Graph::read_from(&mut &bytes[..at]).is_err());
            for flip in [1, 0x80] {
                let mut damaged = bytes.clone();
                damaged[at] ^= flip;
                if let Ok(graph) = Graph::read_from(&mut damaged.as_slice()) {
                    assert_eq!(describe(&graph).len(), lines.len());
                }
            }
        }
    }
}

#[test]
fn a_later_format_is_refused_by_its_version() {
    let mut bytes = encode(&GraphBuilder::new().build(Direction::Directed));
    assert!(Graph::read_from(&mut bytes.as_slice()).is_ok());
    bytes[0] = 2;
    let error = Graph::read_from(&mut bytes.as_slice()).unwrap_err();
    assert!(matches!(error, GraphDecodeError::UnknownVersion(2)));
}

#[test]
fn edges_added_by_id_give_the_graph_that_handles_give() {
    let (mut batched, mut plain) = (GraphBuilder::new(), GraphBuilder::new());
    for step in 0..5000_u32 {
        let [source, target] = [step * 7 % 1999, step * step % 2503].map(|id| id.to_string());
        let edge_type = (step % 3 == 1).then_some("T");
        for (builder, by_id) in [(&mut batched, step % 11 != 0), (&mut plain, false)] {
            let edge = if by_id {
                builder.edge_by_ids(&source, &target, edge_type)
            } else {
                let [source, target] = [&source, &target].map(|id| builder.vertex(id).unwrap());
                builder.edge(source, target, edge_type)
            };
            builder.set_edge_id(edge.unwrap(), &step.to_string());
        }
    }
    let [batched, plain] =
        [batched, plain].map(|builder| describe(&builder.build(Direction::Directed)));
    assert_eq!(batched, plain);
}
