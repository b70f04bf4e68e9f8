//! Writes a graph as a vertex table and an edge table in CSV.
//!
//! If a column has a value that CSV would lose, or that a spreadsheet would run as a formula, the
//! column gets the type `any`, and such values are written as JSON.

use std::borrow::Cow;
use std::io::{self, Write};

use seine_engine::{Direction, Graph, Value, ValueRef, ValueVariant};

use super::{format_value, type_name, typed_keys};
use crate::escape::{self, looks_like_formula, to_json};
use crate::read::{is_reserved, trim};

const ANY: &str = "any";

/// Writes a graph as two CSV tables, with no cell that a spreadsheet would run as a formula.
pub fn write_tables(graph: &Graph, vertices: impl Write, edges: impl Write) -> io::Result<()> {
    write_vertices(graph, csv::Writer::from_writer(vertices))?;
    write_edges(graph, csv::Writer::from_writer(edges))
}

fn write_vertices(graph: &Graph, mut table: csv::Writer<impl Write>) -> io::Result<()> {
    let id = |vertex| graph.vertex_id(vertex);
    let ids = NameColumn::new("id", graph.vertices().map(id));
    let is_plain_label =
        |label: &str| is_plain(label) && !label.contains(';') && !label.starts_with(['[', '-']);
    let plain_labels = graph
        .label_counts()
        .iter()
        .all(|(label, _)| is_plain_label(label));
    let properties = PropertyHeadings::new(
        graph
            .vertices()
            .flat_map(|vertex| graph.vertex_properties(vertex)),
    );

    let labels_heading = if plain_labels { "labels" } else { "labels:any" };
    table.write_record(
        [ids.heading(), labels_heading.to_owned()]
            .into_iter()
            .chain(properties.headings()),
    )?;
    for vertex in graph.vertices() {
        let labels: Vec<&str> = graph.labels(vertex).collect();
        table.write_field(&*ids.cell(Some(id(vertex))))?;
        table.write_field(match labels.iter().all(|label| is_plain_label(label)) {
            true => labels.join(";"),
            false => to_json(&labels),
        })?;
        table.write_record(properties.cells(graph.vertex_properties(vertex)))?;
    }
    table.flush()
}

fn write_edges(graph: &Graph, mut table: csv::Writer<impl Write>) -> io::Result<()> {
    let id = |vertex| graph.vertex_id(vertex);
    let sources = NameColumn::new("source", graph.edges().map(|edge| id(edge.source())));
    let targets = NameColumn::new("target", graph.edges().map(|edge| id(edge.target())));
    let types = NameColumn::new(
        "type",
        graph.type_counts().into_iter().map(|(name, _)| name),
    );
    let edge_ids = || graph.edges().filter_map(|edge| graph.edge_id(edge));
    let ids = edge_ids().next().map(|_| NameColumn::new("id", edge_ids()));
    let properties =
        PropertyHeadings::new(graph.edges().flat_map(|edge| graph.edge_properties(edge)));
    let undirected = (graph.direction() == Direction::Undirected).then(|| ":UNDIRECTED".to_owned());

    let headings = [&sources, &targets, &types]
        .into_iter()
        .chain(&ids)
        .map(NameColumn::heading);
    table.write_record(
        headings
            .chain(properties.headings())
            .chain(undirected.clone()),
    )?;
    for edge in graph.edges() {
        table.write_field(&*sources.cell(Some(id(edge.source()))))?;
        table.write_field(&*targets.cell(Some(id(edge.target()))))?;
        table.write_field(&*types.cell(graph.edge_type(edge)))?;
        if let Some(ids) = &ids {
            table.write_field(&*ids.cell(graph.edge_id(edge)))?;
        }
        let mut cells = properties.cells(graph.edge_properties(edge));
        cells.extend(undirected.as_ref().map(|_| String::new()));
        table.write_record(cells)?;
    }
    table.flush()
}

/// Whether a cell with this text is read back as it is, and is only text to a spreadsheet.
fn is_plain(text: &str) -> bool {
    !text.is_empty()
        && trim(text) == text
        && !text.contains(|character: char| character.is_control() && character != '\n')
        && !looks_like_formula(text)
}

/// An output column of vertex ids, edge ids or edge types.
struct NameColumn {
    name: &'static str,
    /// Whether some cell needs a JSON escape, so that the column has the type `any`.
    is_any: bool,
}

impl NameColumn {
    fn new<'a>(name: &'static str, mut texts: impl Iterator<Item = &'a str>) -> Self {
        let is_any = texts.any(|text| Self::would_be_misread(name, text));
        Self { name, is_any }
    }

    /// Whether `text` needs an escape in the column `name`. Besides text that is not plain, the
    /// reader skips a row that repeats the header, and takes `Directed` or `Undirected` in a type
    /// column for Gephi's direction.
    fn would_be_misread(name: &str, text: &str) -> bool {
        !is_plain(text)
            || match name {
                "type" => text == "Directed" || text.eq_ignore_ascii_case("undirected"),
                _ => text.strip_suffix(":any").unwrap_or(text) == name,
            }
    }

    fn heading(&self) -> String {
        format!("{}{}", self.name, if self.is_any { ":any" } else { "" })
    }

    fn cell<'a>(&self, text: Option<&'a str>) -> Cow<'a, str> {
        match text {
            Some(text)
                if self.is_any
                    && (text.starts_with('"') || Self::would_be_misread(self.name, text)) =>
            {
                to_json(text).into()
            }
            text => text.unwrap_or_default().into(),
        }
    }
}

/// The property columns of an output table: each key with its type, in ascending order of key. A
/// key with values of several types has the type `any`.
struct PropertyHeadings<'a>(Vec<(&'a str, &'static str)>);

impl<'a> PropertyHeadings<'a> {
    fn new(properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>) -> Self {
        let keys = typed_keys(properties, |value| match value.variant() {
            ValueVariant::Text(text) if !is_plain(text) => ANY,
            ValueVariant::Text(_)
            | ValueVariant::Integer(_)
            | ValueVariant::Float(_)
            | ValueVariant::Boolean(_) => type_name(value),
        });
        let one_type = |types: &[(&'a str, &'static str)]| match types {
            [only] => *only,
            _ => (types[0].0, ANY),
        };
        Self(
            keys.chunk_by(|left, right| left.0 == right.0)
                .map(one_type)
                .collect(),
        )
    }

    fn headings(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|&(key, type_name)| {
            let is_bare = is_plain(key) && !is_reserved(key) && !key.starts_with(['"', '-']);
            format!(
                "{}:{type_name}",
                if is_bare {
                    key.to_owned()
                } else {
                    to_json(key)
                }
            )
        })
    }

    /// The cells of one vertex or edge, with an empty one for each property that it lacks.
    fn cells(&self, properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>) -> Vec<String> {
        let mut cells = vec![String::new(); self.0.len()];
        for (key, value) in properties {
            let column = self.0.partition_point(|&(other, _)| other < key);
            let is_bare =
                |text| is_plain(text) && escape::parse_any_cell(text) == Value::from(value);
            cells[column] = match value.variant() {
                ValueVariant::Text(text) if self.0[column].1 == ANY && !is_bare(text) => {
                    to_json(text)
                }
                ValueVariant::Text(_)
                | ValueVariant::Integer(_)
                | ValueVariant::Float(_)
                | ValueVariant::Boolean(_) => format_value(value),
            };
        }
        cells
    }
}
