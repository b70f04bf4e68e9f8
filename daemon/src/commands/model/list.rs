//! What `seine model list` prints.

use std::io::Write;
use std::path::Path;

use seine_models::{About, Entry, History, Kind};
use serde::Serialize;

use crate::commands::graph::Style;
use crate::failure::Failure;
use crate::graph_source::{open_existing_store, stored_graph};
use crate::terminal::write_table;

#[derive(Serialize)]
struct Line {
    graph: String,
    kind: &'static str,
    generation: u64,
    /// The plans that get it.
    serves: Vec<&'static str>,
    withdrawn: bool,
    checkpoint: Option<About>,
    error: Option<String>,
}

pub(super) fn print(
    graph: Option<&str>,
    kinds: &'static [Kind],
    store_path: &Path,
    style: Style,
    out: &mut impl Write,
) -> Result<(), Failure> {
    let store = match graph {
        Some(_) => Some(stored_graph(graph, store_path)?.0),
        None => open_existing_store(store_path)?,
    };
    let mut lines = Vec::new();
    if let Some(store) = &store {
        for info in store.list()? {
            if graph.is_none_or(|name| name == info.name) {
                for kind in kinds {
                    let entries = History::new(store, &info, kind)?.entries()?;
                    let line = |entry| Line::new(&info.name, kind.name, entry);
                    lines.extend(entries.into_iter().map(line));
                }
            }
        }
    }
    if style == Style::Json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&lines)?)?);
    }
    let header = [
        "graph",
        "kind",
        "generation",
        "held out",
        "speed-up",
        "state",
    ];
    let rows: Vec<_> = lines.into_iter().map(Line::row).collect();
    Ok(write_table(out, &header, &rows)?)
}

impl Line {
    fn new(graph: &str, kind: &'static str, entry: Entry) -> Self {
        let plans = [
            (entry.is_named, "learned"),
            (entry.is_adopted, "auto"),
            (entry.is_approximate, "approximate"),
        ];
        let served = plans.into_iter().filter(|&(serves, _)| serves);
        Self {
            graph: graph.to_owned(),
            kind,
            generation: entry.generation,
            serves: served.map(|(_, plan)| plan).collect(),
            withdrawn: entry.is_withdrawn,
            error: entry.checkpoint.as_ref().err().map(ToString::to_string),
            checkpoint: entry.checkpoint.ok().map(|checkpoint| checkpoint.about),
        }
    }

    fn row(self) -> Vec<String> {
        let evaluation = self.checkpoint.as_ref().map(|about| &about.evaluation);
        let state = match self.error {
            Some(error) => error,
            None if self.withdrawn => "withdrawn".to_owned(),
            None if self.serves.is_empty() => "kept".to_owned(),
            None => format!("serves {}", self.serves.join(" and ")),
        };
        vec![
            self.graph,
            self.kind.to_owned(),
            self.generation.to_string(),
            evaluation.map_or_else(String::new, |one| one.held_out.to_string()),
            evaluation.map_or_else(String::new, |one| format!("{:.2}×", one.speedup)),
            state,
        ]
    }
}
