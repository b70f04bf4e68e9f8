//! `seine graph`.

mod describe;
mod export;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::{Args, Subcommand};
use seine_engine::Graph;
use seine_storage::{GraphInfo, Store};

use super::Globals;
use crate::failure::Failure;
use crate::graph_files::{FileFlags, spinner};
use crate::graph_source::{listing, open_existing_store, open_store, store_failure, stored_names};
pub(super) use describe::Style;

/// Import, list, describe, export and drop stored graphs
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  seine graph import bank accounts.csv payments.csv
  seine graph info bank
  seine graph export bank bank.graphml")]
pub(crate) struct GraphCommand {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// Read files as one graph and store it, replacing any graph of that name
    Import {
        /// The name to store it under
        name: String,
        /// Files, or folders of files
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        flags: Box<FileFlags>,
    },
    /// List the stored graphs
    List {
        /// How to print the list
        #[arg(long, default_value = "table")]
        format: Style,
    },
    /// Show a graph's size, labels, edge types and properties
    Info {
        /// The graph's name
        name: String,
        /// How to print the description
        #[arg(long, default_value = "table")]
        format: Style,
    },
    Export(export::Export),
    /// Remove a graph from the store
    Drop {
        /// The graph's name
        name: String,
    },
}

impl GraphCommand {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let store_path = &globals.store_path()?;
        let out = &mut io::stdout().lock();
        match self.action {
            Action::Import { name, files, flags } => {
                let info = import(&name, &files, &flags, store_path)?;
                Ok(writeln!(out, "imported {}", describe::summary(&info))?)
            }
            Action::List { format } => {
                let store = open_existing_store(store_path)?;
                let graphs = store.map(|store| store.list()).transpose()?;
                describe::list(&graphs.unwrap_or_default(), format, out)
            }
            Action::Info { name, format } => {
                let (info, graph) = with_graph(&name, store_path, |store| store.get(&name))?;
                describe::graph(&info, &graph, format, out)
            }
            Action::Export(export) => export.run(store_path, out),
            Action::Drop { name } => {
                with_graph(&name, store_path, |store| {
                    Ok(store.remove(&name)?.then_some(()))
                })?;
                Ok(writeln!(out, "dropped {name}")?)
            }
        }
    }
}

fn import(
    name: &str,
    files: &[PathBuf],
    flags: &FileFlags,
    store_path: &Path,
) -> Result<GraphInfo, Failure> {
    // A bad name or a held store is reported before the long read, which may itself fail.
    Store::check_name(name).map_err(store_failure)?;
    let store = open_existing_store(store_path)?;
    let graph: Graph = flags.read(files)?;
    let store = store.map_or_else(|| open_store(store_path), Ok)?;
    let _spinner = spinner("storing");
    Ok(store.put(name, &graph)?)
}

/// Runs `action`, which gives `None` if the store lacks the graph.
fn with_graph<T>(
    name: &str,
    store_path: &Path,
    action: impl FnOnce(&Store) -> Result<Option<T>, seine_storage::StoreError>,
) -> Result<T, Failure> {
    let store = open_existing_store(store_path)?;
    if let Some(result) = store.as_ref().map(action).transpose()?.flatten() {
        return Ok(result);
    }
    let stored = listing(&stored_names(store.as_ref())?, store_path);
    Err(Failure::input(anyhow!(
        "no graph is named `{name}`; {stored}"
    )))
}
