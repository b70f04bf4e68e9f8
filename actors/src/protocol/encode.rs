//! Encodes matches as JSON, straight from the graph and with no intermediate tree of values.

use seine_engine::{
    Cell, CellKey, CellVariant, Edge, Graph, Match, Query, RankedMatch, RankedQuery, ValueRef,
    ValueVariant,
};
use serde::Serialize;

/// A row may have any number of long cells, so once it is this large its size is checked after each.
const LARGE_ROW_BYTES: usize = 1 << 20;
/// Rewriting a cell shifts all that follow it. After this many in one row, the rest of the row is
/// built in one pass instead.
const MAX_SHIFTS: usize = 8;

/// Writes matches as objects keyed by the query's columns.
///
/// A search changes one or two vertices from a match to the next, so the encoder keeps the last
/// object and rewrites only those cells.
pub(crate) struct RowEncoder {
    json: Vec<u8>,
    /// For each column, how to find the vertex or edge that it shows, and the number of the one
    /// whose cell is in `json`.
    keys: Vec<(CellKey, Option<u32>)>,
    /// Where each column's cell starts and ends in `json`.
    spans: Vec<[usize; 2]>,
    /// Scratch space for the cell that is being written, or for the part of `json` that is being
    /// replaced.
    cell: Vec<u8>,
}

impl RowEncoder {
    pub(crate) fn new(query: &Query) -> Self {
        let (mut json, mut spans) = (vec![b'{'], Vec::new());
        for (index, column) in query.columns().enumerate() {
            write_key(&mut json, index, column);
            spans.push([json.len(); 2]);
        }
        json.push(b'}');
        let keys = query.cell_keys().map(|key| (key, None)).collect();
        Self {
            json,
            keys,
            spans,
            cell: Vec::new(),
        }
    }

    /// The JSON of a match. It fails as soon as `check_size` refuses the size of a large row, and the
    /// encoder must then be dropped.
    pub(crate) fn encode<E>(
        &mut self,
        query: &Query,
        found: Match<'_>,
        check_size: impl Fn(usize) -> Result<(), E>,
    ) -> Result<&[u8], E> {
        let mut shifts = 0;
        for column in 0..self.keys.len() {
            let (key, written) = &mut self.keys[column];
            let wanted = Some(key.of(found));
            if *written == wanted {
                continue;
            }
            if shifts == MAX_SHIFTS || self.json.len() >= LARGE_ROW_BYTES {
                self.rebuild_from(column, query, found, check_size)?;
                break;
            }
            *written = wanted;
            self.rewrite(column, query.graph(), query.cell(column, found));
            shifts += 1;
        }
        Ok(&self.json)
    }

    /// Brings the cells from the column `first` on up to date, in one pass.
    fn rebuild_from<E>(
        &mut self,
        first: usize,
        query: &Query,
        found: Match<'_>,
        check_size: impl Fn(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let offset = self.spans[first][0];
        self.cell.clear();
        self.cell.extend_from_slice(&self.json[offset..]);
        self.json.truncate(offset);
        let (old, mut copied) = (&self.cell, 0);
        for column in first..self.keys.len() {
            let [start, end] = self.spans[column].map(|position| position - offset);
            self.json.extend_from_slice(&old[copied..start]);
            let ((key, written), new_start) = (&mut self.keys[column], self.json.len());
            if written.replace(key.of(found)) == Some(key.of(found)) {
                self.json.extend_from_slice(&old[start..end]);
            } else {
                write_cell(&mut self.json, query.graph(), query.cell(column, found));
            }
            (self.spans[column], copied) = ([new_start, self.json.len()], end);
            if self.json.len() >= LARGE_ROW_BYTES {
                check_size(self.json.len())?;
            }
        }
        self.json.extend_from_slice(&old[copied..]);
        Ok(())
    }

    /// Replaces one column's cell, and shifts the rest of the object if its length changes.
    fn rewrite(&mut self, column: usize, graph: &Graph, cell: Cell<'_>) {
        self.cell.clear();
        write_cell(&mut self.cell, graph, cell);
        let [start, old_end] = self.spans[column];
        let end = start + self.cell.len();
        if end != old_end {
            let old_length = self.json.len();
            let length = old_length - old_end + end;
            self.json.resize(length.max(old_length), 0);
            self.json.copy_within(old_end..old_length, end);
            self.json.truncate(length);
            for position in &mut self.spans.as_flattened_mut()[2 * column + 1..] {
                *position = *position - old_end + end;
            }
        }
        self.json[start..end].copy_from_slice(&self.cell);
    }
}

/// Appends a ranked match as an object keyed by the query's columns. It fails as soon as `check_size`
/// refuses the size of a large row.
pub(crate) fn write_ranked_row<E>(
    out: &mut Vec<u8>,
    query: &RankedQuery,
    found: &RankedMatch,
    check_size: impl Fn(usize) -> Result<(), E>,
) -> Result<(), E> {
    let start = out.len();
    out.push(b'{');
    for (index, (column, cell)) in query.columns().zip(query.row(found)).enumerate() {
        write_key(out, index, column);
        write_cell(out, query.graph(), cell);
        if out.len() - start >= LARGE_ROW_BYTES {
            check_size(out.len() - start)?;
        }
    }
    out.push(b'}');
    Ok(())
}

fn write_cell(out: &mut Vec<u8>, graph: &Graph, cell: Cell<'_>) {
    match cell.variant() {
        CellVariant::Null => out.extend_from_slice(b"null"),
        CellVariant::Value(value) => write_value(out, value),
        CellVariant::Edge(edge) => write_edge(out, graph, edge),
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
    match value.variant() {
        ValueVariant::Text(text) => write_json(out, text),
        ValueVariant::Integer(integer) => write_json(out, &integer),
        ValueVariant::Float(float) => write_json(out, &float),
        ValueVariant::Boolean(boolean) => write_json(out, &boolean),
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

#[cfg(test)]
mod tests {
    //! The JSON of each kind of cell, and the incremental encoder against a plain one.

    use std::sync::Arc;

    use seine_engine::{
        Direction, Filtering, GraphBuilder, Matches, Options, Parameters, Pattern, Search,
    };

    use super::*;

    #[test]
    fn every_kind_of_cell_keeps_its_json_type() {
        let graph = GraphBuilder::new().build(Direction::Directed);
        for (cell, expected) in [
            (Cell::Null, "null"),
            (Cell::Value(ValueRef::Text("1")), r#""1""#),
            (Cell::Value(ValueRef::Integer(1)), "1"),
            (Cell::Value(ValueRef::Float(1.0)), "1.0"),
            (Cell::Value(ValueRef::Boolean(true)), "true"),
        ] {
            let mut json = Vec::new();
            write_cell(&mut json, &graph, cell);
            assert_eq!(json, expected.as_bytes());
        }
    }

    #[test]
    fn rewriting_gives_what_writing_each_row_afresh_does() {
        let mut builder = GraphBuilder::new();
        let vertices: Vec<_> = (0..6)
            .map(|length| builder.vertex(&"é\"".repeat(length + 1)).unwrap())
            .collect();
        for (index, &source) in vertices.iter().enumerate() {
            if index % 2 == 0 {
                builder.set_vertex_property(source, "n", ValueRef::Integer(1 << (5 * index)));
            }
            for &target in &vertices[index / 2..] {
                builder.edge(source, target, None).unwrap();
            }
        }
        let graph = Arc::new(builder.build(Direction::Directed));
        // The first few columns are rewritten in place, and the others in one pass.
        let columns = ["c", "a.n", "e", "b", "a", "c.n"]
            .iter()
            .cycle()
            .take(4 * MAX_SHIFTS);
        let columns = Vec::from_iter(columns.enumerate().map(|(at, it)| format!("{it} AS x{at}")));
        let text = format!("(a)-[e]->(b)-->(c) RETURN {}", columns.join(", "));
        let pattern = Pattern::parse(&text).unwrap();
        let query = Arc::new(
            Query::bind(graph, &pattern, &Parameters::default(), &Options::default()).unwrap(),
        );
        let (mut filtering, mut matches) = (Filtering::new(query.clone()), Matches::default());
        filtering.run(1 << 30);
        Search::new(filtering.finish()).run(1 << 30, &mut matches);
        assert!(matches.len() > 50);

        let mut encoder = RowEncoder::new(&query);
        for found in matches.iter() {
            let mut afresh = vec![b'{'];
            for (index, (column, cell)) in query.columns().zip(query.row(found)).enumerate() {
                write_key(&mut afresh, index, column);
                write_cell(&mut afresh, query.graph(), cell);
            }
            afresh.push(b'}');
            assert_eq!(encoder.encode(&query, found, |_| Err(())), Ok(&afresh[..]));
        }
    }

    #[test]
    fn a_row_that_is_too_large_is_refused_before_it_is_whole() {
        let mut builder = GraphBuilder::new();
        builder.vertex(&"x".repeat(LARGE_ROW_BYTES)).unwrap();
        let graph = Arc::new(builder.build(Direction::Directed));
        let columns = Vec::from_iter((0..100).map(|at| format!("a AS x{at}")));
        let pattern = Pattern::parse(&format!("(a) RETURN {}", columns.join(", "))).unwrap();
        let query = Query::bind(graph, &pattern, &Parameters::default(), &Options::default());
        let (query, mut matches) = (Arc::new(query.unwrap()), Matches::default());
        Search::new(Filtering::new(query.clone()).finish()).run(1 << 30, &mut matches);

        let check_size = |bytes| {
            if bytes > 3 * LARGE_ROW_BYTES {
                Err(bytes)
            } else {
                Ok(())
            }
        };
        let (mut encoder, found) = (RowEncoder::new(&query), matches.iter().next().unwrap());
        let refused_at = encoder.encode(&query, found, check_size).err();
        assert!(refused_at.is_some_and(|bytes| bytes < 4 * LARGE_ROW_BYTES));
    }
}
