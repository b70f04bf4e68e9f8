//! `seine graph`: imports, lists, describes, exports and drops graphs.

mod describe;
mod export;
mod location;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_files::FileFlags;
use crate::output::ReportFormat;
pub(super) use describe::summary;
use location::GraphLocation;

/// Import, list, describe, export and drop stored graphs
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  seine graph import bank accounts.csv payments.csv
  seine graph info bank
  seine graph export bank bank.graphml")]
pub(crate) struct GraphCommand {
    #[command(subcommand)]
    action: GraphAction,
}

/// The subcommands of `seine graph`.
#[derive(Debug, Subcommand)]
enum GraphAction {
    /// Read files as one graph and store it, replacing any graph of that name
    #[command(after_help = "Example:\n  seine graph import bank accounts.csv payments.csv")]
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
    #[command(after_help = "Example:\n  seine graph list --format json")]
    List {
        /// How to print the list
        #[arg(long, default_value = "table")]
        format: ReportFormat,
    },
    /// Show a graph's size, labels, edge types and properties
    #[command(after_help = "Example:\n  seine graph info bank")]
    Info {
        /// The graph's name
        name: String,
        /// How to print the description
        #[arg(long, default_value = "table")]
        format: ReportFormat,
    },
    Export(export::ExportCommand),
    /// Remove a graph from the store
    #[command(after_help = "Example:\n  seine graph drop bank")]
    Drop {
        /// The graph's name
        name: String,
    },
}

impl GraphCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let location = GraphLocation::new(&globals.load(&[])?)?;
        let out = &mut io::stdout().lock();
        match self.action {
            GraphAction::Import { name, files, flags } => {
                let info = location.put(&name, || flags.read(&files))?;
                Ok(writeln!(out, "imported {}", summary(&info))?)
            }
            GraphAction::List { format } => describe::list(&location.list()?, format, out),
            GraphAction::Info { name, format } => {
                let (info, graph) = location.get(&name)?;
                describe::graph(&info, &graph, format, out)
            }
            GraphAction::Export(export) => export.run(&location, out),
            GraphAction::Drop { name } => {
                location.remove(&name)?;
                Ok(writeln!(out, "dropped {name}")?)
            }
        }
    }
}
