//! Writes the files that a user names, atomically, so that a failure never loses what was there.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::pending_file::PendingFile;
use crate::error::CommandError;

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Checks that a file can be written, so that a long run does not fail at its end. The file's
/// content is left as it is, and one that does not exist is not left behind.
pub(crate) fn check_writable(path: &Path) -> Result<(), CommandError> {
    let checked = match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) => File::options()
            .append(true)
            .create(true)
            .open(path)
            .map(drop),
    };
    (checked.with_context(|| cannot_write(path))).map_err(CommandError::input)
}

pub(crate) fn check_replaceable(file: &Path, force: bool) -> anyhow::Result<()> {
    if file.exists() {
        let name = file.display();
        ensure!(file.is_file(), "{name} exists and is not a plain file");
        ensure!(force, "{name} exists; --force replaces it");
    }
    Ok(())
}

/// Writes files of one folder, and gives them their names only when all are whole and on the disk.
pub(crate) fn write_atomically(
    files: &[PathBuf],
    write: impl FnOnce(&[File]) -> io::Result<()>,
) -> io::Result<()> {
    let folder = (files[0].parent()).filter(|parent| !parent.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let (mut pending, mut opened) = (Vec::new(), Vec::new());
    for _ in files {
        let file = PendingFile::new_in(folder)?;
        opened.push(file.handle()?);
        pending.push(file);
    }
    write(&opened)?;
    opened.iter().try_for_each(File::sync_all)?;
    // Every step that needs room on the disk comes before the first file is replaced.
    let named = pending.into_iter().map(PendingFile::into_named);
    for (temporary, file) in named
        .collect::<io::Result<Vec<_>>>()?
        .into_iter()
        .zip(files)
    {
        temporary.persist(file)?;
    }
    // A folder that may be written but not read cannot be synced, nor can one on some file systems.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}
