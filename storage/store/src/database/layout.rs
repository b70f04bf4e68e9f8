//! The folders inside a store, and the renames by which a restore replaces its database.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::commits::{COMMIT_COUNT_FILE, CommitRecord};
use crate::error::if_found;
use crate::lock::{self, HOLDER_FILE, LOCK_FILE};
use crate::sled_files::{BLOB_FOLDER, LOG_FILE, SNAPSHOT_PREFIX, SledFiles};

/// Sled's own files.
pub(super) const DATABASE_FOLDER: &str = "sled";
/// The store that a restore is building.
pub(crate) const STAGING_FOLDER: &str = "restoring";
/// The database that a restore is replacing.
const REPLACED_FOLDER: &str = "replaced";
pub(super) const SETTINGS_FILE: &str = "conf";

/// How long sled's threads may take to finish with a database that has been closed.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(30);

/// Whether a store has a database, or had one that it has lost. A folder that cannot be searched may
/// have one, and opening it gives the reason.
pub(crate) fn holds_database(folder: &Path) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};

    let has_own = match folder.join(DATABASE_FOLDER).metadata() {
        Ok(found) => found.is_dir(),
        Err(error) => !matches!(error.kind(), NotFound | NotADirectory),
    };
    has_own
        || folder.join(REPLACED_FOLDER).join(LOG_FILE).is_file()
        || folder.join(COMMIT_COUNT_FILE).is_file()
}

/// The folder of a store's database. A restore that stopped between its two renames has left it
/// under another name, and release 0.1 may since have made an empty one in its place.
pub(super) fn locate_database(folder: &Path) -> io::Result<PathBuf> {
    let (current, replaced) = (folder.join(DATABASE_FOLDER), folder.join(REPLACED_FOLDER));
    let was_moved = replaced.join(LOG_FILE).is_file()
        && (!current.join(LOG_FILE).try_exists()?
            || CommitRecord::read(&SledFiles::open(&current)?)?.count == 0);
    Ok(if was_moved { replaced } else { current })
}

/// Gives the database at `location` its usual name, and removes any other. It must be known to be
/// sound.
pub(super) fn settle_database(folder: &Path, location: &Path) -> io::Result<PathBuf> {
    let current = folder.join(DATABASE_FOLDER);
    if location != current {
        if_found(fs::remove_dir_all(&current))?;
        fs::rename(location, &current)?;
    }
    remove_leftover(&folder.join(REPLACED_FOLDER), belongs_in_database);
    Ok(current)
}

/// Removes what a restore has built in a store. The caller must hold the store's lock.
pub(crate) fn remove_staging_folder(folder: &Path) {
    remove_leftover(&folder.join(STAGING_FOLDER), belongs_in_store);
}

/// Fails if a folder that a restore would remove holds anything that Seine did not put there.
pub(crate) fn check_restore_folders(folder: &Path) -> io::Result<()> {
    let check = |name, belongs| match if_found(foreign_entry(&folder.join(name), belongs))? {
        Some(Some(entry)) => Err(io::Error::other(format!(
            "a restore needs the folder `{name}` for itself; move {} elsewhere",
            entry.display()
        ))),
        _ => Ok(()),
    };
    check(STAGING_FOLDER, belongs_in_store as fn(&str) -> bool)?;
    check(REPLACED_FOLDER, belongs_in_database)
}

fn belongs_in_store(name: &str) -> bool {
    [DATABASE_FOLDER, COMMIT_COUNT_FILE, LOCK_FILE, HOLDER_FILE].contains(&name)
}

fn belongs_in_database(name: &str) -> bool {
    [LOG_FILE, BLOB_FOLDER, SETTINGS_FILE].contains(&name) || name.starts_with(SNAPSHOT_PREFIX)
}

/// The first entry of a folder whose name does not belong there.
fn foreign_entry(folder: &Path, belongs: fn(&str) -> bool) -> io::Result<Option<PathBuf>> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        if !entry.file_name().to_str().is_some_and(belongs) {
            return Ok(Some(entry.path()));
        }
    }
    Ok(None)
}

/// Removes a folder, unless something in it shows that it is not Seine's. One that cannot be removed
/// only takes space, so that is no error.
fn remove_leftover(folder: &Path, belongs: fn(&str) -> bool) {
    if matches!(foreign_entry(folder, belongs), Ok(None)) {
        let _ = fs::remove_dir_all(folder);
    }
}

/// Replaces a store's database by that of its staging folder, which must have been closed.
///
/// Renaming the new database into place is the moment of the switch. After a crash before it,
/// [`locate_database`] finds the old one.
pub(crate) fn swap_in_database(folder: &Path) -> io::Result<()> {
    let staging = folder.join(STAGING_FOLDER);
    let (new, current) = (staging.join(DATABASE_FOLDER), folder.join(DATABASE_FOLDER));
    let replaced = folder.join(REPLACED_FOLDER);
    wait_until_closed(&new)?;
    // The old database may be too damaged to tell, and then it is the one with the usual name.
    if locate_database(folder).is_ok_and(|location| location == replaced) {
        if_found(fs::remove_dir_all(&current))?;
    } else if current.exists() {
        if_found(fs::remove_dir_all(&replaced))?;
        fs::rename(&current, &replaced)?;
    }
    fs::rename(&new, &current)?;
    sync_entry(folder)?;
    fs::rename(
        staging.join(COMMIT_COUNT_FILE),
        folder.join(COMMIT_COUNT_FILE),
    )?;
    sync_entry(folder)?;
    let _ = fs::remove_dir_all(replaced);
    Ok(())
}

/// Waits for sled's threads, which go on using a database after its last handle is dropped. Sled
/// keeps the log file locked until they are done.
pub(super) fn wait_until_closed(database: &Path) -> io::Result<()> {
    let Some(log) = if_found(File::open(database.join(LOG_FILE)))? else {
        return Ok(());
    };
    // NFS refuses an exclusive lock on a file that is open only for reading.
    match lock::lock_within(|| log.try_lock_shared(), CLOSE_TIMEOUT) {
        Ok(()) => log.unlock(),
        Err(TryLockError::Error(error)) => Err(error),
        Err(TryLockError::WouldBlock) => Err(io::Error::other("its database is still in use")),
    }
}

/// Syncs a folder and everything in it.
pub(super) fn sync_tree(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        path.read_dir()?
            .try_for_each(|entry| sync_tree(&entry?.path()))?;
    }
    sync_entry(path)
}

/// Syncs one file or folder, unless sled has removed it in the background.
pub(super) fn sync_entry(path: &Path) -> io::Result<()> {
    if_found(File::open(path))?.map_or(Ok(()), |file| file.sync_all())
}

#[cfg(test)]
mod tests {
    //! Tests of the wait for a closed database.

    use super::*;

    #[test]
    fn the_wait_needs_no_exclusive_lock() {
        let database = tempfile::tempdir().unwrap();
        let log = File::create(database.path().join(LOG_FILE)).unwrap();
        log.lock_shared().unwrap();
        wait_until_closed(database.path()).unwrap();
    }
}
