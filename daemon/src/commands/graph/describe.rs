//! What `seine graph list` and `seine graph info` print.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use indicatif::HumanBytes;
use seine_engine::{Graph, ValueRef, ValueVariant};
use seine_store::GraphInfo;
use serde::Serialize;

use crate::error::CommandError;
use crate::output::ReportFormat;
use crate::terminal::write_table;

/// How many labels, types or properties a table shows.
const ROWS_SHOWN: usize = 30;

/// What `seine graph info` says of a graph.
#[derive(Serialize)]
struct GraphDescription<'a> {
    #[serde(flatten)]
    info: &'a GraphInfo,
    memory_bytes: usize,
    labels: BTreeMap<&'a str, usize>,
    types: BTreeMap<&'a str, usize>,
    vertex_properties: BTreeMap<&'a str, PropertySummary>,
    edge_properties: BTreeMap<&'a str, PropertySummary>,
}

/// How many vertices or edges have a property, and the kinds of value that it takes.
#[derive(Default, Serialize)]
struct PropertySummary {
    count: usize,
    kinds: BTreeSet<&'static str>,
}

pub(crate) fn summary(info: &GraphInfo) -> String {
    let GraphInfo {
        name,
        version,
        vertices,
        edges,
        ..
    } = info;
    let vertex_noun = if *vertices == 1 { "vertex" } else { "vertices" };
    let edge_noun = if *edges == 1 { "edge" } else { "edges" };
    format!(
        "{name} (version {version}): {}, {vertices} {vertex_noun}, {edges} {edge_noun}",
        direction(info)
    )
}

fn direction(info: &GraphInfo) -> &'static str {
    if info.directed {
        "directed"
    } else {
        "undirected"
    }
}

pub(super) fn list(
    graphs: &[GraphInfo],
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    if style == ReportFormat::Json {
        return Ok(writeln!(out, "{}", serde_json::to_string(graphs)?)?);
    }
    let row = |info: &GraphInfo| {
        vec![
            info.name.clone(),
            info.version.to_string(),
            direction(info).to_owned(),
            info.vertices.to_string(),
            info.edges.to_string(),
            HumanBytes(info.bytes).to_string(),
        ]
    };
    let header = ["name", "version", "direction", "vertices", "edges", "size"];
    Ok(write_table(
        out,
        &header,
        &graphs.iter().map(row).collect::<Vec<_>>(),
    )?)
}

pub(super) fn graph(
    info: &GraphInfo,
    graph: &Graph,
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    let description = GraphDescription {
        info,
        memory_bytes: graph.memory_bytes(),
        labels: graph.label_counts().into_iter().collect(),
        types: graph.type_counts().into_iter().collect(),
        vertex_properties: summarise_properties(
            graph
                .vertices()
                .flat_map(|vertex| graph.vertex_properties(vertex)),
        ),
        edge_properties: summarise_properties(
            graph.edges().flat_map(|edge| graph.edge_properties(edge)),
        ),
    };
    if style == ReportFormat::Json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&description)?)?);
    }
    let memory = HumanBytes(description.memory_bytes as u64);
    writeln!(
        out,
        "{}\n{} stored, {memory} in memory",
        summary(info),
        HumanBytes(info.bytes)
    )?;
    let name = |(name, count)| (name, count, None);
    let property = |(key, property): (_, PropertySummary)| {
        (
            key,
            property.count,
            Some(Vec::from_iter(property.kinds).join(", ")),
        )
    };
    section(
        out,
        &["label", "vertices"],
        description.labels.into_iter().map(name),
    )?;
    section(
        out,
        &["edge type", "edges"],
        description.types.into_iter().map(name),
    )?;
    section(
        out,
        &["vertex property", "vertices", "kind"],
        description.vertex_properties.into_iter().map(property),
    )?;
    section(
        out,
        &["edge property", "edges", "kind"],
        description.edge_properties.into_iter().map(property),
    )
}

fn summarise_properties<'a>(
    properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>,
) -> BTreeMap<&'a str, PropertySummary> {
    let mut summaries: BTreeMap<&str, PropertySummary> = BTreeMap::new();
    for (key, value) in properties {
        let property = summaries.entry(key).or_default();
        property.count += 1;
        property.kinds.insert(match value.variant() {
            ValueVariant::Integer(_) => "integer",
            ValueVariant::Float(_) => "float",
            ValueVariant::Boolean(_) => "boolean",
            ValueVariant::Text(_) => "string",
        });
    }
    summaries
}

/// Prints the commonest rows, if there are any.
fn section<'a>(
    out: &mut impl Write,
    header: &[&str],
    rows: impl Iterator<Item = (&'a str, usize, Option<String>)>,
) -> Result<(), CommandError> {
    let mut rows: Vec<_> = rows.collect();
    if rows.is_empty() {
        return Ok(());
    }
    rows.sort_by_key(|&(_, count, _)| std::cmp::Reverse(count));
    let hidden = rows.len().saturating_sub(ROWS_SHOWN);
    let cells: Vec<Vec<String>> = (rows.into_iter().take(ROWS_SHOWN))
        .map(|(name, count, kinds)| {
            [name.to_owned(), count.to_string()]
                .into_iter()
                .chain(kinds)
                .collect()
        })
        .collect();
    writeln!(out)?;
    write_table(out, header, &cells)?;
    if hidden > 0 {
        writeln!(out, "and {hidden} more, which --format json lists")?;
    }
    Ok(())
}
