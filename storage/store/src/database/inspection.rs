//! Checks a database without writing to it, and clears away what would stop sled from opening one
//! that is sound.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::commits::{COMMIT_COUNT_FILE, CommitRecord, compute_digest, recorded_commit_count};
use super::layout::SETTINGS_FILE;
use crate::error::{corruption, if_found};
use crate::keys::FORMAT_KEY;
use crate::sled_files::SledFiles;

pub(super) const FORMAT: &str = "1";
/// The format of a store once it has logged a batch of changes. A release that knows only format 1
/// would overlook the log, and so must refuse the store.
pub(crate) const FORMAT_WITH_LOG: &str = "2";

/// The format that a database is in, if this release does not know it.
pub(super) fn unknown_format(files: &SledFiles) -> io::Result<Option<String>> {
    let format = files.get(FORMAT_KEY.as_bytes())?;
    let unknown = format.filter(|format| *format != FORMAT && *format != FORMAT_WITH_LOG);
    Ok(unknown.map(|format| String::from_utf8_lossy(&format).into()))
}

/// Checks that the database of the store in `folder` holds all of every commit. Returns the record
/// of the last one, and the digest.
pub(super) fn check_commits(folder: &Path, files: &SledFiles) -> io::Result<(CommitRecord, u64)> {
    files.check_index()?;
    let (record, digest) = (CommitRecord::read(files)?, compute_digest(files)?);
    if record.digest.is_some_and(|stored| stored != digest) {
        return Err(corruption("some of its records are missing or out of date"));
    }
    match recorded_commit_count(folder)? {
        Some(made) if made > record.count => Err(corruption(format!(
            "it has lost {} of its {made} changes; removing {} accepts the loss",
            made - record.count,
            folder.join(COMMIT_COUNT_FILE).display()
        ))),
        _ => Ok((record, digest)),
    }
}

/// Removes the snapshots that are not whole, and sled's settings if they are not. The
/// database must have been found whole without them. Sled writes both again.
pub(super) fn remove_unusable_files(database: &Path, snapshots: &[PathBuf]) -> io::Result<()> {
    for name in snapshots.iter().filter_map(|path| path.file_name()) {
        fs::remove_file(database.join(name))?;
    }
    let settings = database.join(SETTINGS_FILE);
    let is_whole = |bytes: Vec<u8>| match bytes.split_last_chunk() {
        Some((text, checksum)) => crc32fast::hash(text) == u32::from_le_bytes(*checksum),
        None => false,
    };
    if if_found(fs::read(&settings))?.is_some_and(|bytes| !is_whole(bytes)) {
        fs::remove_file(settings)?;
    }
    Ok(())
}
