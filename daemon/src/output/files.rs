//! Writes the files that a user names, atomically, so that a failure never loses what was there.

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

/// Checks that a file can be written, so that a long run does not fail at its end. The file's
/// content is left as it is.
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

/// Writes a temporary file beside each file and then renames it, so that a failure leaves nothing
/// half written.
pub(crate) fn write_atomically(
    files: &[PathBuf],
    write: impl FnOnce(&[File]) -> io::Result<()>,
) -> io::Result<()> {
    let extension = format!("{}.partial", std::process::id());
    let temporaries: Vec<PathBuf> = files
        .iter()
        .map(|file| file.with_added_extension(&extension))
        .collect();
    remove_on_signal(temporaries.clone())?;
    let attempt = || {
        files[0].parent().map_or(Ok(()), fs::create_dir_all)?;
        let opened = temporaries
            .iter()
            .map(File::create_new)
            .collect::<io::Result<Vec<_>>>()?;
        write(&opened)?;
        opened
            .into_iter()
            .try_for_each(|temporary| temporary.sync_all())?;
        temporaries
            .iter()
            .zip(files)
            .try_for_each(|(temporary, file)| fs::rename(temporary, file))
    };
    attempt().inspect_err(|_| remove(&temporaries))
}

/// Removes the temporary files on SIGINT or SIGTERM, and then lets the signal end the process. The
/// thread is never stopped: once a handler has been installed, a signal that no thread waits for
/// would be ignored.
fn remove_on_signal(temporaries: Vec<PathBuf>) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let wait = move || {
        for signal in signals.forever() {
            remove(&temporaries);
            let _ = emulate_default_handler(signal);
        }
    };
    thread::Builder::new().spawn(wait).map(drop)
}

fn remove(temporaries: &[PathBuf]) {
    for temporary in temporaries {
        let _ = fs::remove_file(temporary);
    }
}
