//! `seine model`.

mod list;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use clap::{Args, Subcommand};
use seine_models::{Checkpoint, History, KINDS, Kind};

use super::Globals;
use super::graph::Style;
use crate::failure::Failure;
use crate::graph_source::stored_graph;
use crate::models::{kind_parser, model_failure};
use crate::output::{cannot_write, check_replaceable, write_whole};

/// Far more than any model takes, so that naming a graph by mistake does not read it all.
const LARGEST_FILE: u64 = 256 << 20;

/// List, roll back, export and import trained models
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  seine model list
  seine model rollback -g bank
  seine model export -g bank bank.model
  seine model import -g bank bank.model")]
pub(crate) struct ModelCommand {
    /// A stored graph [default: the only one; for `list`, all]
    #[arg(short, long, global = true, value_name = "NAME")]
    graph: Option<String>,
    /// The kind of model [default: order; for `list`, all; for `import`, the file's]
    #[arg(long, global = true, value_parser = kind_parser())]
    kind: Option<&'static Kind>,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// List every generation, newest first
    List {
        /// How to print the list
        #[arg(long, default_value = "table")]
        format: Style,
    },
    /// Withdraw the newest generation, so that the one before it serves
    Rollback {
        /// Return to this generation instead, even a withdrawn one; 0 withdraws them all
        #[arg(long, value_name = "GENERATION")]
        to: Option<u64>,
    },
    /// Write a model to a file
    Export {
        /// The file to write
        file: PathBuf,
        /// The generation to write [default: the newest in use]
        #[arg(long, value_name = "N")]
        generation: Option<u64>,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Store an exported model as the next generation
    Import {
        /// The file to read
        file: PathBuf,
    },
}

impl ModelCommand {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let (store_path, out) = (&globals.store_path()?, &mut io::stdout().lock());
        let kinds = self.kind.map_or(KINDS, std::slice::from_ref);
        let kind = &kinds[0];
        let graph = self.graph.as_deref();
        let said = match self.action {
            Action::List { format } => return list::print(graph, kinds, store_path, format, out),
            Action::Rollback { to } => with_history(graph, kind, store_path, |history| {
                Ok(match history.roll_back(to).map_err(model_failure)? {
                    0 => "withdrew every generation".to_owned(),
                    generation => format!("rolled back to generation {generation}"),
                })
            }),
            Action::Export {
                file,
                generation,
                force,
            } => with_history(graph, kind, store_path, |history| {
                check_replaceable(&file, force).map_err(Failure::input)?;
                let (generation, checkpoint) = history.get(generation).map_err(model_failure)?;
                let write = |drafts: &[File]| (&drafts[0]).write_all(&checkpoint.to_bytes());
                write_whole(std::slice::from_ref(&file), write)
                    .with_context(|| cannot_write(&file))?;
                Ok(format!(
                    "wrote generation {generation} to {}",
                    file.display()
                ))
            }),
            Action::Import { file } => {
                let checkpoint = read(&file).map_err(Failure::input)?;
                let kind = self
                    .kind
                    .or(Kind::named(&checkpoint.about.kind))
                    .unwrap_or(kind);
                with_history(graph, kind, store_path, |history| {
                    import(history, checkpoint)
                })
            }
        };
        Ok(writeln!(out, "{}", said?)?)
    }
}

fn with_history(
    graph: Option<&str>,
    kind: &Kind,
    store_path: &Path,
    action: impl FnOnce(&History<'_>) -> Result<String, Failure>,
) -> Result<String, Failure> {
    let (store, name) = stored_graph(graph, store_path)?;
    let info = store.list()?.into_iter().find(|info| info.name == name);
    let info = info.ok_or_else(|| anyhow!("`{name}` left the store"))?;
    action(&History::new(&store, &info, kind)?)
}

fn read(file: &Path) -> anyhow::Result<Checkpoint> {
    let (mut bytes, failure) = (Vec::new(), || format!("cannot import {}", file.display()));
    File::open(file)
        .and_then(|opened| opened.take(LARGEST_FILE).read_to_end(&mut bytes))
        .with_context(failure)?;
    Checkpoint::from_bytes(&bytes).with_context(failure)
}

fn import(history: &History<'_>, checkpoint: Checkpoint) -> Result<String, Failure> {
    let generation = history.add(checkpoint).map_err(model_failure)?;
    let (_, stored) = history.get(Some(generation))?;
    let verdict = if stored.about.evaluation.won_any() {
        "adopts it"
    } else {
        "does not adopt it, since it has not won on this graph"
    };
    Ok(format!(
        "imported generation {generation}; `auto` {verdict}"
    ))
}
