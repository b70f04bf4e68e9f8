//! Writes a small graph as the text of a pattern that matches its copies, so that a query can be
//! given as a graph.

use std::borrow::Cow;

use super::lexer::word_length;
use crate::graph::{Direction, Edge, Graph, ValueRef, VertexId};

/// The pattern that looks for `pattern` in `target`: its labels, types, direction and properties.
///
/// Vertices are named after their ids, and listed in natural order. If every id is a number, the
/// names are `v0`, `v1` and so on. If `target` has no edge types, the type `0` means any edge, as
/// it does in published pattern files.
pub fn pattern_text(pattern: &Graph, target: &Graph) -> String {
    let mut vertices: Vec<VertexId> = pattern.vertices().collect();
    vertices.sort_by_key(|&vertex| natural_key(pattern.vertex_id(vertex)));
    let mut rank = vec![0; vertices.len()];
    for (position, vertex) in vertices.iter().enumerate() {
        rank[vertex.index()] = position;
    }
    let ids = vertices.iter().map(|&vertex| pattern.vertex_id(vertex));
    let numbered = ids.clone().all(is_number);
    let names: Vec<_> = ids.map(|id| variable(id, numbered)).collect();

    let mut paths = Vec::with_capacity(pattern.vertex_count() + pattern.edge_count());
    for (&vertex, name) in vertices.iter().zip(&names) {
        let labels = pattern
            .labels(vertex)
            .map(|label| ":".to_owned() + &quote(label));
        let labels: String = labels.collect();
        let properties = property_map(pattern.vertex_properties(vertex));
        paths.push(format!("({name}{labels}{properties})"));
    }

    let zero_means_any = target.type_counts().is_empty();
    let mut edges = Vec::with_capacity(pattern.edge_count());
    for edge in pattern.edges() {
        let (source, target) = (rank[edge.source().index()], rank[edge.target().index()]);
        let arrow = edge_text(pattern, edge, zero_means_any);
        edges.push(match pattern.direction() {
            Direction::Directed => (source, target, arrow + ">"),
            Direction::Undirected => (source.min(target), source.max(target), arrow),
        });
    }
    edges.sort();
    for (source, target, arrow) in edges {
        paths.push(format!("({}){arrow}({})", names[source], names[target]));
    }
    format!("MATCH {}", paths.join(", "))
}

/// A key for natural sort order, which puts `n2` before `n10`.
fn natural_key(id: &str) -> (&str, usize, &str, &str) {
    let stem = id.trim_end_matches(|character: char| character.is_ascii_digit());
    let number = id[stem.len()..].trim_start_matches('0');
    (stem, number.len(), number, id)
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_word(text: &str) -> bool {
    text.starts_with(|first| first == '_' || unicode_ident::is_xid_start(first))
        && word_length(text) == text.len()
}

/// The variable for a vertex's id. `numbered` says that every id of the graph is a number.
fn variable(id: &str, numbered: bool) -> Cow<'_, str> {
    if numbered {
        format!("v{id}").into()
    } else if is_number(id) {
        format!("`{id}`").into()
    } else {
        quote(id)
    }
}

/// A label, type or key, in backticks if it needs them.
fn quote(name: &str) -> Cow<'_, str> {
    if is_word(name) || is_number(name) {
        name.into()
    } else {
        format!("`{}`", name.replace('`', "``")).into()
    }
}

/// An edge without its ends and its arrowhead.
fn edge_text(pattern: &Graph, edge: Edge, zero_means_any: bool) -> String {
    let details = match pattern.edge_type(edge) {
        Some(name) if !(zero_means_any && name == "0") => format!(":{}", quote(name)),
        _ => String::new(),
    } + &property_map(pattern.edge_properties(edge));
    match details.trim_start() {
        "" => "--".to_owned(),
        details => format!("-[{details}]-"),
    }
}

/// ` {key: value, ...}`, or nothing if there are no properties.
fn property_map<'a>(properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>) -> String {
    let entries: Vec<_> = properties
        .map(|(key, value)| format!("{}: {}", quote(key), literal(value)))
        .collect();
    if entries.is_empty() {
        return String::new();
    }
    format!(" {{{}}}", entries.join(", "))
}

/// A value as the parser reads it back.
fn literal(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Text(text) => format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'")),
        ValueRef::Float(f64::INFINITY) => "Infinity".to_owned(),
        ValueRef::Float(f64::NEG_INFINITY) => "-Infinity".to_owned(),
        ValueRef::Integer(_) | ValueRef::Float(_) | ValueRef::Boolean(_) => value.to_string(),
    }
}
