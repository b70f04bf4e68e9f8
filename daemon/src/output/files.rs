//! Writes the files that a user names, without losing what was there.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{io, thread};

use anyhow::{Context, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::error::CommandError;

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// For finding out before a long run, and not after. What the file holds stays.
pub(crate) fn check_writable(path: &Path) -> Result<(), CommandError> {
    let opened = File::options().append(true).create(true).open(path);
    (opened.map(drop).with_context(|| cannot_write(path))).map_err(CommandError::input)
}

pub(crate) fn check_replaceable(file: &Path, force: bool) -> anyhow::Result<()> {
    if file.exists() {
        let name = file.display();
        ensure!(file.is_file(), "{name} exists and is not a plain file");
        ensure!(force, "{name} exists; --force replaces it");
    }
    Ok(())
}

/// Writes beside each file and then renames, so that a failure leaves no half of one behind.
pub(crate) fn write_atomically(
    files: &[PathBuf],
    write: impl FnOnce(&[File]) -> io::Result<()>,
) -> io::Result<()> {
    let extension = format!("{}.partial", std::process::id());
    let drafts: Vec<PathBuf> = files
        .iter()
        .map(|file| file.with_added_extension(&extension))
        .collect();
    remove_on_signal(drafts.clone())?;
    let attempt = || {
        files[0].parent().map_or(Ok(()), fs::create_dir_all)?;
        let opened = drafts
            .iter()
            .map(File::create_new)
            .collect::<io::Result<Vec<_>>>()?;
        write(&opened)?;
        opened.into_iter().try_for_each(|draft| draft.sync_all())?;
        drafts
            .iter()
            .zip(files)
            .try_for_each(|(draft, file)| fs::rename(draft, file))
    };
    attempt().inspect_err(|_| remove(&drafts))
}

/// The thread stays, because a signal that nobody waits for any more would be ignored.
fn remove_on_signal(drafts: Vec<PathBuf>) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let wait = move || {
        for signal in signals.forever() {
            remove(&drafts);
            let _ = emulate_default_handler(signal);
        }
    };
    thread::Builder::new().spawn(wait).map(drop)
}

fn remove(drafts: &[PathBuf]) {
    for draft in drafts {
        let _ = fs::remove_file(draft);
    }
}
