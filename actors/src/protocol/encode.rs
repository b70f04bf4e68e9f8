//! Matches as JSON, written straight from the graph with no tree between.

use seine_engine::{Cell, Edge, Graph, Match, Query, ValueRef};
use serde::Serialize;

/// Writes a match as an object keyed by the query's columns.
pub(crate) struct RowEncoder {
    /// Each column's `"name":`, after a comma for all but the first.
    keys: Vec<Vec<u8>>,
}

impl RowEncoder {
    pub(crate) fn new(query: &Query) -> Self {
        let key = |(index, column): (usize, &str)| {
            let mut key = Vec::with_capacity(column.len() + 4);
            write_key(&mut key, index, column);
            key
        };
        Self {
            keys: query.columns().enumerate().map(key).collect(),
        }
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>, query: &Query, found: Match<'_>) {
        out.push(b'{');
        for (key, cell) in self.keys.iter().zip(query.row(found)) {
            out.extend_from_slice(key);
            match cell {
                Cell::Value(value) => write_value(out, value),
                Cell::Edge(edge) => write_edge(out, query.graph(), edge),
                _ => out.extend_from_slice(b"null"),
            }
        }
        out.push(b'}');
    }
}

/// Appends a string, a number, or a list or option of them.
pub(crate) fn write_json(out: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(out, value).expect("plain values serialise, and a Vec takes any write");
}

/// Appends the key of an object's `index`th entry.
pub(crate) fn write_key(out: &mut Vec<u8>, index: usize, key: &str) {
    if index > 0 {
        out.push(b',');
    }
    write_json(out, key);
    out.push(b':');
}

fn write_value(out: &mut Vec<u8>, value: ValueRef<'_>) {
    match value {
        ValueRef::Text(text) => write_json(out, text),
        ValueRef::Integer(integer) => write_json(out, &integer),
        ValueRef::Float(float) => write_json(out, &float),
        ValueRef::Boolean(boolean) => write_json(out, &boolean),
        _ => out.extend_from_slice(b"null"),
    }
}

fn write_edge(out: &mut Vec<u8>, graph: &Graph, edge: Edge) {
    out.extend_from_slice(br#"{"source":"#);
    write_json(out, graph.vertex_id(edge.source()));
    out.extend_from_slice(br#","target":"#);
    write_json(out, graph.vertex_id(edge.target()));
    out.extend_from_slice(br#","type":"#);
    write_json(out, &graph.edge_type(edge));
    out.extend_from_slice(br#","id":"#);
    write_json(out, &graph.edge_id(edge));
    out.extend_from_slice(br#","properties":{"#);
    for (index, (key, value)) in graph.edge_properties(edge).enumerate() {
        write_key(out, index, key);
        write_value(out, value);
    }
    out.extend_from_slice(b"}}");
}
