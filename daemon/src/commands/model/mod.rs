//! `seine model`: lists, pins, rolls back, exports and imports trained models.

mod list;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::{Args, Subcommand};
use seine_actors::retraining::ModelAdminAction;
use seine_models::{Checkpoint, KINDS, ModelKind};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::model_client::ModelClient;
use crate::models::kind_parser;
use crate::output::{ReportFormat, cannot_write, check_replaceable, write_atomically};
use crate::terminal::printable;

/// Far more than any model takes, so that naming a graph by mistake does not read it all.
const LARGEST_FILE: u64 = 256 << 20;

/// See and steer trained models
#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  seine model list
  seine model status --server localhost:7474
  seine model history -g bank --server localhost:7474
  seine model rollback -g bank
  seine model export -g bank bank.model
  seine model import -g bank bank.model")]
pub(crate) struct ModelCommand {
    /// A stored graph [default: the only one; for a listing, all]
    #[arg(short, long, global = true, value_name = "NAME")]
    graph: Option<String>,
    /// The kind of model [default: order; for a listing, all; for `import`, the file's]
    #[arg(long, global = true, value_parser = kind_parser())]
    kind: Option<&'static ModelKind>,
    #[command(subcommand)]
    action: ModelAction,
}

/// The subcommands of `seine model`.
#[derive(Debug, Subcommand)]
enum ModelAction {
    /// List every generation, newest first
    #[command(after_help = "Example:\n  seine model list -g bank")]
    List(ListFlags),
    /// Show what serves, what the daemon is doing, the audit, and the drift
    #[command(after_help = "Example:\n  seine model status --server localhost:7474")]
    Status(ListFlags),
    /// List each decision with its reason, newest first
    #[command(after_help = "Example:\n  seine model history -g bank --server localhost:7474")]
    History(ListFlags),
    /// Have a daemon train on its recent queries now
    #[command(after_help = "Example:\n  seine model train -g bank --server localhost:7474")]
    Train,
    /// Hold one generation in service: the daemon then neither trains nor rolls back
    #[command(after_help = "Example:\n  seine model pin -g bank --generation 3")]
    Pin {
        /// The generation; 0 holds to no model [default: the newest in use]
        #[arg(long, value_name = "N")]
        generation: Option<u64>,
    },
    /// Lift the pin
    #[command(after_help = "Example:\n  seine model unpin -g bank")]
    Unpin,
    /// Withdraw the newest generation, so that the one before it serves
    #[command(after_help = "Example:\n  seine model rollback -g bank --to 2")]
    Rollback {
        /// Return to this generation instead, even a withdrawn one; 0 withdraws them all
        #[arg(long, visible_alias = "generation", value_name = "N")]
        to: Option<u64>,
    },
    /// Write a model to a file
    #[command(after_help = "Example:\n  seine model export -g bank bank.model")]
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
    #[command(after_help = "Example:\n  seine model import -g bank bank.model")]
    Import {
        /// The file to read
        file: PathBuf,
    },
}

/// The flags of the subcommands that print a list.
#[derive(Debug, Args)]
struct ListFlags {
    /// How to print it
    #[arg(long, default_value = "table")]
    format: ReportFormat,
}

impl ModelCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let context = globals.load(&[])?;
        let (store_path, out) = (context.store_path(), &mut io::stdout().lock());
        let (graph, kind) = (self.graph.as_deref(), self.kind.unwrap_or(&KINDS[0]));
        let client = || ModelClient::open(graph, context.server()?, store_path);
        let apply =
            |kind, change| Ok::<_, CommandError>(client()?.apply_change(kind, change)?.message);
        let reports = || {
            let mut reports = ModelClient::reports(graph, context.server()?, store_path)?;
            for report in &mut reports {
                (report.models).retain(|it| self.kind.is_none_or(|kind| kind.name == it.kind));
            }
            Ok::<_, CommandError>(reports)
        };
        let message = match self.action {
            ModelAction::List(listing) => {
                return list::generations(&reports()?, listing.format, out);
            }
            ModelAction::Status(listing) => return list::status(&reports()?, listing.format, out),
            ModelAction::History(listing) => {
                return list::history(&reports()?, listing.format, out);
            }
            ModelAction::Train => {
                client()?.train_now(kind)?;
                "training has started; `seine model history` will give the decision".to_owned()
            }
            ModelAction::Pin { generation } => apply(kind, ModelAdminAction::Pin(generation))?,
            ModelAction::Unpin => apply(kind, ModelAdminAction::Unpin)?,
            ModelAction::Rollback { to } => apply(kind, ModelAdminAction::RollBack(to))?,
            ModelAction::Export {
                file,
                generation,
                force,
            } => {
                check_replaceable(&file, force).map_err(CommandError::input)?;
                let (generation, checkpoint) = client()?.export(kind, generation)?;
                let write = |files: &[File]| (&files[0]).write_all(&checkpoint.to_bytes());
                write_atomically(std::slice::from_ref(&file), write)
                    .with_context(|| cannot_write(&file))?;
                format!("wrote generation {generation} to {}", file.display())
            }
            ModelAction::Import { file } => {
                let checkpoint = read(&file).map_err(CommandError::input)?;
                let own = self.kind.or(ModelKind::named(&checkpoint.metadata.kind));
                apply(
                    own.unwrap_or(kind),
                    ModelAdminAction::Import(Box::new(checkpoint)),
                )?
            }
        };
        Ok(writeln!(out, "{}", printable(&message))?)
    }
}

fn read(file: &Path) -> anyhow::Result<Checkpoint> {
    let (mut bytes, failure) = (Vec::new(), || format!("cannot import {}", file.display()));
    File::open(file)
        .and_then(|opened| opened.take(LARGEST_FILE).read_to_end(&mut bytes))
        .with_context(failure)?;
    Checkpoint::from_bytes(&bytes).with_context(failure)
}
