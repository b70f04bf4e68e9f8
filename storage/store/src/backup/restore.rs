//! Restores a backup. The new database is built in a staging folder and verified, and only then
//! renamed into the place of the old one.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::error::BackupError;
use super::format::BackupReader;
use crate::database::{self, COMMIT_COUNT_KEY, DATABASE_FOLDER};
use crate::error::{StoreError, database_error};
use crate::lock;
use crate::manifest::GraphInfo;
use crate::store::Store;

const STAGING_FOLDER: &str = "restoring";
const REPLACED_FOLDER: &str = "replaced";
/// How much is written between flushes. Without them, sled would queue writes in memory whenever
/// the disk is slower than the backup's source.
const FLUSH_BYTES: usize = 8 << 20;

impl Store {
    /// Restores a backup into `folder`, and lists its graphs. A failure changes nothing.
    ///
    /// A store that is already there is an error, unless `replace` is set. It is never opened, so a
    /// damaged one can be replaced too.
    pub fn restore(
        folder: impl AsRef<Path>,
        backup: impl Read,
        replace: bool,
    ) -> Result<Vec<GraphInfo>, BackupError> {
        let folder = folder.as_ref();
        let backup = BackupReader::new(backup)?;
        let is_new = !folder.exists();
        let _lock = lock::acquire(folder, "`seine store restore`")?;
        let was_there = Self::exists(folder);
        if was_there && !replace {
            return Err(BackupError::Occupied(folder.to_owned()));
        }
        let staging = folder.join(STAGING_FOLDER);
        let outcome =
            write_staging_store(backup, &staging, database::recorded_commit_count(folder))
                .and_then(|()| {
                    let graphs = verify(&staging)?;
                    swap_in_database(folder, &staging).map_err(StoreError::Io)?;
                    Ok(graphs)
                });
        // A staging folder that cannot be removed only takes space, and the next restore removes
        // it.
        let _ = fs::remove_dir_all(&staging);
        if outcome.is_err() && is_new && !was_there {
            let _ = fs::remove_dir_all(folder);
        }
        outcome
    }
}

/// Writes the backup's records to a new store in `staging`. `old_commits` is the commit count that
/// is recorded beside the database to be replaced.
fn write_staging_store(
    mut backup: BackupReader<impl Read>,
    staging: &Path,
    old_commits: Option<u64>,
) -> Result<(), BackupError> {
    remove_if_present(staging).map_err(StoreError::Io)?;
    let store = Store::open(staging)?;
    let mut unflushed = 0;
    while let Some((key, value)) = backup.next()? {
        unflushed += key.len() + value.len();
        store.database.insert(key, value).map_err(database_error)?;
        if unflushed >= FLUSH_BYTES {
            store.database.flush().map_err(database_error)?;
            unflushed = 0;
        }
    }
    // The file with the old commit count stays in place. The new database must count at least as
    // many, or it would look as if it had lost commits.
    let commits = (store
        .database
        .counter(COMMIT_COUNT_KEY)
        .map_err(database_error)?)
    .max(old_commits.unwrap_or(0));
    (store
        .database
        .insert(COMMIT_COUNT_KEY, &commits.to_be_bytes()))
    .map_err(database_error)?;
    Ok(store.database.sync().map_err(database_error)?)
}

/// Opens the staged store and loads every graph, as a daemon would.
fn verify(staging: &Path) -> Result<Vec<GraphInfo>, BackupError> {
    let store = Store::open(staging)?;
    let graphs = store.list()?;
    for info in &graphs {
        store.get(&info.name).map_err(|error| match error {
            StoreError::Unreadable { name, cause } => {
                BackupError::Damaged(format!("its graph `{name}` cannot be read ({cause})"))
            }
            error => error.into(),
        })?;
    }
    store.database.sync().map_err(database_error)?;
    Ok(graphs)
}

/// Renames the old database away, and the staged one into its place.
///
/// A crash between the two renames leaves the old database whole in the folder `replaced`. The
/// store then refuses to open, since its commit count shows a loss.
fn swap_in_database(folder: &Path, staging: &Path) -> io::Result<()> {
    let (new, current) = (staging.join(DATABASE_FOLDER), folder.join(DATABASE_FOLDER));
    let replaced = folder.join(REPLACED_FOLDER);
    // Sled's background threads may still write to files by path. Taking its lock waits until they
    // are done.
    File::open(new.join("db"))?.lock()?;
    let is_replacing = current.exists();
    if is_replacing {
        remove_if_present(&replaced)?;
        fs::rename(&current, &replaced)?;
    }
    if let Err(error) = fs::rename(&new, &current) {
        if is_replacing {
            fs::rename(&replaced, &current)?;
        }
        return Err(error);
    }
    database::sync_entry(folder)?;
    let _ = fs::remove_dir_all(replaced);
    Ok(())
}

fn remove_if_present(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
