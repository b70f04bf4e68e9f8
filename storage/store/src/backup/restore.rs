//! Builds a store from a backup beside the old one, checks it, and only then switches.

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
/// Sled queues writes in memory for as long as the disk is slower.
const FLUSH_BYTES: usize = 8 << 20;

impl Store {
    /// Makes `folder` hold what a backup does, and lists its graphs. A failure changes nothing.
    ///
    /// A store that is there is never opened, so `replace` also mends a damaged one.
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
        // What cannot be removed only takes space, until the next restore.
        let _ = fs::remove_dir_all(&staging);
        if outcome.is_err() && is_new && !was_there {
            let _ = fs::remove_dir_all(folder);
        }
        outcome
    }
}

fn write_staging_store(
    mut backup: BackupReader<impl Read>,
    staging: &Path,
    changes: Option<u64>,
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
    // The count beside the old database stays, and must not make the new one look as if it had
    // lost changes.
    let changes = (store
        .database
        .counter(COMMIT_COUNT_KEY)
        .map_err(database_error)?)
    .max(changes.unwrap_or(0));
    (store
        .database
        .insert(COMMIT_COUNT_KEY, &changes.to_be_bytes()))
    .map_err(database_error)?;
    Ok(store.database.sync().map_err(database_error)?)
}

/// Opens the new store as a daemon would.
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

/// A crash between the renames leaves the old database whole in `replaced`, and a store that
/// refuses to open for its lost changes.
fn swap_in_database(folder: &Path, staging: &Path) -> io::Result<()> {
    let (new, current) = (staging.join(DATABASE_FOLDER), folder.join(DATABASE_FOLDER));
    let replaced = folder.join(REPLACED_FOLDER);
    // Sled's threads may write by path until they let go of its lock.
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
