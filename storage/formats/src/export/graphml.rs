//! Writes GraphML. Labels go under the key `labelV` and edge types under `labelE`, as in TinkerPop.

use std::io::{self, BufWriter, Write};

use seine_engine::{Direction, Graph, ValueRef, ValueVariant};

use super::{format_value, type_name, typed_keys};
use crate::escape::{JSON_MARKER_ATTRIBUTE, to_json};
use crate::read::trim;

/// Writes a graph as GraphML.
pub fn write_graphml(graph: &Graph, output: impl Write) -> io::Result<()> {
    let out = &mut BufWriter::new(output);
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:seine="urn:seine">"#
    )?;
    let vertex_properties = graph
        .vertices()
        .flat_map(|vertex| graph.vertex_properties(vertex));
    let node_keys = DeclaredKeys::declare("node", "labelV", vertex_properties, out)?;
    let edge_properties = graph.edges().flat_map(|edge| graph.edge_properties(edge));
    let edge_keys = DeclaredKeys::declare("edge", "labelE", edge_properties, out)?;
    let direction = match graph.direction() {
        Direction::Directed => "directed",
        Direction::Undirected => "undirected",
    };
    writeln!(out, r#"  <graph edgedefault="{direction}">"#)?;
    for vertex in graph.vertices() {
        write!(
            out,
            "    <node{}>",
            format_attributes(&[("id", graph.vertex_id(vertex))])
        )?;
        let labels: Vec<&str> = graph.labels(vertex).collect();
        if labels
            .iter()
            .any(|label| !is_plain_name(label) || label.contains([':', ';']))
        {
            write_data("labelV", &to_json(&labels), true, out)?;
        } else if !labels.is_empty() {
            write_data("labelV", &labels.join("::"), false, out)?;
        }
        node_keys.write_properties(graph.vertex_properties(vertex), out)?;
        writeln!(out, "</node>")?;
    }
    for edge in graph.edges() {
        let mut names = Vec::from_iter(graph.edge_id(edge).map(|id| ("id", id)));
        names.push(("source", graph.vertex_id(edge.source())));
        names.push(("target", graph.vertex_id(edge.target())));
        write!(out, "    <edge{}>", format_attributes(&names))?;
        match graph.edge_type(edge) {
            Some(name) if is_plain_name(name) => write_data("labelE", name, false, out)?,
            Some(name) => write_data("labelE", &to_json(name), true, out)?,
            None => {}
        }
        edge_keys.write_properties(graph.edge_properties(edge), out)?;
        writeln!(out, "</edge>")?;
    }
    writeln!(out, "  </graph>\n</graphml>")?;
    out.flush()
}

/// The `<key>` elements that were written for the properties of nodes, or for those of edges.
///
/// A property with values of several types has a key for each type, as NetworkX writes it.
struct DeclaredKeys<'a> {
    /// `node` or `edge`. A key's id is this word and its index in `keys`.
    element: &'static str,
    /// The name and type of each key, sorted.
    keys: Vec<(&'a str, &'static str)>,
}

impl<'a> DeclaredKeys<'a> {
    /// Writes a `<key>` for the labels or the edge type, whose id is `role`, and one for each
    /// property.
    fn declare(
        element: &'static str,
        role: &str,
        properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>,
        out: &mut impl Write,
    ) -> io::Result<Self> {
        let keys = typed_keys(properties, type_name);
        let mut declare = |id: &str, name: &str, type_name: &str| {
            let name = format_attributes(&[("attr.name", name)]);
            writeln!(
                out,
                r#"  <key id="{id}" for="{element}"{name} attr.type="{type_name}"/>"#
            )
        };
        // This key is declared even if nothing uses it. Without it, a reader would take a property
        // called `label` or `type` for the labels or the edge type.
        declare(role, role, "string")?;
        for (number, (name, type_name)) in keys.iter().enumerate() {
            declare(&format!("{element}{number}"), name, type_name)?;
        }
        Ok(Self { element, keys })
    }

    /// Writes a `<data>` element for each property of one node or edge.
    fn write_properties(
        &self,
        properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        for (key, value) in properties {
            let number = self
                .keys
                .partition_point(|&other| other < (key, type_name(value)));
            let id = format!("{}{number}", self.element);
            match value.variant() {
                ValueVariant::Text(text) if !fits_xml(text) => {
                    write_data(&id, &to_json(text), true, out)?
                }
                ValueVariant::Text(_)
                | ValueVariant::Integer(_)
                | ValueVariant::Float(_)
                | ValueVariant::Boolean(_) => write_data(&id, &format_value(value), false, out)?,
            }
        }
        Ok(())
    }
}

fn write_data(key: &str, text: &str, is_json: bool, out: &mut impl Write) -> io::Result<()> {
    write!(
        out,
        r#"<data key="{key}"{}>{}</data>"#,
        json_marker(is_json),
        escape_xml(text)
    )
}

/// Formats the attributes of one element. If XML cannot hold one of the values, all are written as
/// JSON, and the element is marked.
fn format_attributes(pairs: &[(&str, &str)]) -> String {
    let is_json = pairs.iter().any(|(_, value)| !fits_xml(value));
    let written = pairs.iter().map(|&(name, value)| {
        let value = if is_json {
            escape_xml(&to_json(value))
        } else {
            escape_xml(value)
        };
        format!(r#" {name}="{value}""#)
    });
    written.chain([json_marker(is_json)]).collect()
}

fn json_marker(is_json: bool) -> String {
    if is_json {
        format!(r#" {JSON_MARKER_ATTRIBUTE}="true""#)
    } else {
        String::new()
    }
}

/// Escapes markup, and also tabs and line ends, which XML parsers would otherwise normalise.
fn escape_xml(text: &str) -> String {
    (quick_xml::escape::escape(text)
        .replace('\t', "&#9;")
        .replace('\n', "&#10;"))
    .replace('\r', "&#13;")
}

/// Whether XML 1.0 can hold this text. It has no way to write most control characters.
fn fits_xml(text: &str) -> bool {
    (text.chars())
        .all(|character| matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..))
}

/// Whether a label or an edge type is read back unchanged without a JSON escape.
fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && trim(name) == name && fits_xml(name)
}
