//! The command line: one file a command.

mod completions;
mod graph;

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand};

use crate::failure::Failure;

/// Finds patterns in graphs.
#[derive(Debug, Parser)]
#[command(
    name = "seine",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  seine demo

Exit status: 0 answered, 1 failure, 2 bad usage or input, 3 timed out."
)]
pub(crate) struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

/// The flags that every command takes.
#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Globals {
    /// The folder that holds stored graphs [default: seine-data]
    #[arg(long, global = true, value_name = "DIR")]
    store: Option<PathBuf>,
}

impl Globals {
    /// The store's folder.
    pub(crate) fn store_path(&self) -> Result<PathBuf, Failure> {
        Ok(self
            .store
            .as_deref()
            .unwrap_or(Path::new("seine-data"))
            .to_owned())
    }
}

#[derive(Debug, Subcommand)]
enum Command {
    Graph(graph::GraphCommand),
    Completions(completions::Completions),
}

impl Cli {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let globals = &self.globals;
        match self.command {
            Command::Graph(command) => command.run(globals),
            Command::Completions(command) => command.run(globals),
        }
    }
}
