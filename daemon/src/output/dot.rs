//! Prints the matched vertices and edges in DOT, Graphviz's language.

use std::io::{self, Write};

use seine_actors::Response;
use seine_engine::{Direction, Graph, ValueRef, VertexId};

use crate::terminal;

pub(super) fn write(out: &mut impl Write, response: &Response, graph: &Graph) -> io::Result<()> {
    let (keyword, arrow) = match graph.direction() {
        Direction::Directed => ("digraph", "->"),
        Direction::Undirected => ("graph", "--"),
    };
    writeln!(out, "{keyword} matches {{")?;
    let Some(subgraph) = response.subgraph() else {
        return writeln!(out, "  label=\"count: {}\";\n}}", response.count);
    };
    let node = |vertex| escaped(graph.vertex_id(vertex));
    for &vertex in &subgraph.vertices {
        writeln!(
            out,
            "  \"{}\" [label=\"{}\"];",
            node(vertex),
            caption(graph, vertex)
        )?;
    }
    for &edge in &subgraph.edges {
        write!(
            out,
            "  \"{}\" {arrow} \"{}\"",
            node(edge.source()),
            node(edge.target())
        )?;
        if let Some(name) = graph.edge_type(edge) {
            write!(out, " [label=\"{}\"]", escaped(name))?;
        }
        writeln!(out, ";")?;
    }
    writeln!(out, "}}")
}

/// The id, the name and the labels, a line each.
fn caption(graph: &Graph, vertex: VertexId) -> String {
    let mut lines = vec![escaped(graph.vertex_id(vertex))];
    if let Some(ValueRef::Text(name)) = graph.vertex_property(vertex, "name") {
        lines.push(escaped(name));
    }
    lines.extend(
        graph
            .labels(vertex)
            .map(|label| format!(":{}", escaped(label))),
    );
    lines.join("\\n")
}

/// The inside of a quoted string, where Graphviz also reads HTML entities. Different texts stay
/// different, so this can name a node.
fn escaped(text: &str) -> String {
    terminal::printable(
        &text
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;"),
    )
}
