//! Restores a backup. The new database is built in a staging folder and verified, and only then
//! renamed into the place of the old one.

use std::fs;
use std::io::Read;
use std::path::Path;

use super::error::BackupError;
use super::format::BackupReader;
use crate::database::{self, CommitRecord, STAGING_FOLDER, WriteBatch};
use crate::error::{StoreError, database_error, if_found};
use crate::keys::COMMITS_KEY;
use crate::lock;
use crate::manifest::GraphInfo;
use crate::store::Store;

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
        database::check_restore_folders(folder).map_err(StoreError::Io)?;
        let staging = folder.join(STAGING_FOLDER);
        let outcome = write_staging_store(backup, folder).and_then(|()| {
            let graphs = verify(&staging)?;
            database::swap_in_database(folder).map_err(StoreError::Io)?;
            Ok(graphs)
        });
        database::remove_staging_folder(folder);
        if outcome.is_err() && is_new && !was_there {
            let _ = fs::remove_dir_all(folder);
        }
        outcome
    }
}

/// Writes the backup's records to a new store in the staging folder of the store in `folder`.
fn write_staging_store(
    mut backup: BackupReader<impl Read>,
    folder: &Path,
) -> Result<(), BackupError> {
    let staging = folder.join(STAGING_FOLDER);
    if_found(fs::remove_dir_all(&staging)).map_err(StoreError::Io)?;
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
    // The file with the old count of commits is replaced only after the database. The new database
    // must count at least as many, or a crash in between would look like a loss of commits.
    let commit = || {
        let mut record = CommitRecord::decode(store.database.get(COMMITS_KEY)?);
        record.count = (record.count).max(database::recorded_commit_count(folder)?.unwrap_or(0));
        store.database.insert(COMMITS_KEY, record.encode())?;
        store.database.commit(WriteBatch::default())
    };
    Ok(commit().map_err(database_error)?)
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
