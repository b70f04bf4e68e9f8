//! `seine store`: backs up the store, verifies a backup, or restores one.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, anyhow};
use clap::{Args, Subcommand};
use indicatif::HumanBytes;
use seine_store::{BackupError, BackupSize, Store, StoreAccess, copy_backup};

use super::graph::summary;
use crate::context::CommandContext;
use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::local_store;
use crate::output::{cannot_write, check_replaceable, write_atomically};
use crate::terminal::spinner;

/// Back up the store, or restore it
#[derive(Debug, Args)]
#[command(after_help = "\
FILE can be - for standard output or input.

Examples:
  seine store backup seine.backup --server http://127.0.0.1:7474
  seine store backup - | zstd > seine.backup.zst
  seine store restore seine.backup --store /var/lib/seine")]
pub(crate) struct StoreCommand {
    #[command(subcommand)]
    action: StoreAction,
}

/// The subcommands of `seine store`.
#[derive(Debug, Subcommand)]
enum StoreAction {
    /// Write everything in the store to one file; with --server, while the daemon serves
    #[command(after_help = "Example:\n  seine store backup seine.backup --server localhost:7474")]
    Backup {
        /// The file to write
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Make the store hold what a backup does. No daemon may be running on it
    #[command(after_help = "Example:\n  seine store restore seine.backup --store /var/lib/seine")]
    Restore {
        /// The backup
        file: PathBuf,
        /// Replace the store if there is one, even a damaged one
        #[arg(long)]
        force: bool,
    },
    /// Check that a backup is whole
    #[command(after_help = "Example:\n  seine store verify seine.backup")]
    Verify {
        /// The backup
        file: PathBuf,
    },
}

impl StoreCommand {
    pub(super) fn takes_server(&self) -> bool {
        matches!(self.action, StoreAction::Backup { .. })
    }

    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let report = match self.action {
            StoreAction::Backup { file, .. } if is_standard(&file) => {
                if io::stdout().is_terminal() {
                    let cause = anyhow!("a backup is not text; name a file, or redirect it");
                    return Err(CommandError::input(cause));
                }
                return back_up(&globals.load(&[])?, io::stdout().lock()).map(drop);
            }
            StoreAction::Backup { file, force } => {
                check_replaceable(&file, force).map_err(CommandError::input)?;
                let size = back_up_to_file(&globals.load(&[])?, &file)?;
                format!("wrote {} ({})\n", file.display(), HumanBytes(size.bytes))
            }
            StoreAction::Restore { file, force } => {
                let context = globals.load(&[])?;
                let (path, backup) = (context.store_path(), open(&file)?);
                let _spinner = spinner("restoring");
                let graphs = Store::restore(path, backup, force).map_err(backup_error)?;
                let lines: String = graphs.iter().map(|info| summary(info) + "\n").collect();
                format!("{lines}restored {}\n", path.display())
            }
            StoreAction::Verify { file } => {
                let size = copy_backup(open(&file)?, io::sink()).map_err(backup_error)?;
                format!("the backup is whole ({})\n", HumanBytes(size.bytes))
            }
        };
        Ok(io::stdout().write_all(report.as_bytes())?)
    }
}

fn back_up_to_file(context: &CommandContext, file: &Path) -> Result<BackupSize, CommandError> {
    let mut outcome = Ok(BackupSize::default());
    let written = write_atomically(&[file.to_owned()], |files| {
        outcome = back_up(context, &files[0]);
        (outcome.as_ref().map(drop)).map_err(|_| io::ErrorKind::Other.into())
    });
    let size = outcome?;
    written.with_context(|| cannot_write(file))?;
    Ok(size)
}

fn back_up(context: &CommandContext, output: impl Write) -> Result<BackupSize, CommandError> {
    let _spinner = spinner("backing up");
    if let Some(server) = context.server()? {
        let backup = server.download("/v1/store/backup")?;
        return copy_backup(backup, output).map_err(|error| match error {
            BackupError::Read(cause) => {
                anyhow!("the daemon broke off the backup ({cause}); its log has the reason").into()
            }
            error => error.into(),
        });
    }
    let path = context.store_path();
    let store = local_store::open_existing_for(path, StoreAccess::Read)?
        .ok_or_else(|| CommandError::input(anyhow!("{} holds no store", path.display())))?;
    Ok(store.back_up(output)?)
}

fn is_standard(file: &Path) -> bool {
    file == Path::new("-")
}

fn open(file: &Path) -> Result<Box<dyn Read>, CommandError> {
    if is_standard(file) {
        return Ok(Box::new(io::stdin().lock()));
    }
    let opened = File::open(file).with_context(|| format!("cannot read {}", file.display()));
    Ok(Box::new(opened.map_err(CommandError::input)?))
}

/// A failing store gives status 1; a bad backup file is the user's to correct.
fn backup_error(error: BackupError) -> CommandError {
    match error {
        BackupError::Store(_) => error.into(),
        _ => CommandError::input(error),
    }
}
