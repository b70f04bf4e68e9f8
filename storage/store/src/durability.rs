//! What sled leaves undone: getting writes onto the disk, and noticing when they are lost.
//!
//! Sled takes damage in its log for the torn end of a crash, and silently opens an earlier state.
//! So the number of changes is kept twice, in the database and in a file beside it.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use crate::{DATABASE_FOLDER, Store, StoreError};

pub(crate) const COMMIT_COUNT_KEY: &str = "changes";
const COMMIT_COUNT_FILE: &str = "seine.changes";

impl Store {
    /// Applies a change whole or not at all, and returns once it is on the disk.
    pub(crate) fn commit(&self, mut change: sled::Batch) -> io::Result<()> {
        let changes = self.counter(COMMIT_COUNT_KEY)? + 1;
        change.insert(COMMIT_COUNT_KEY, &changes.to_be_bytes());
        self.database.apply_batch(change)?;
        self.sync()?;
        // A crash from here on leaves the file behind the database, or empty, which is harmless.
        let file = self.folder.join(COMMIT_COUNT_FILE);
        fs::write(&file, changes.to_string())?;
        sync_entry(&file)
    }

    pub(crate) fn check_no_commit_is_lost(&self) -> Result<(), StoreError> {
        let file = self.folder.join(COMMIT_COUNT_FILE);
        let made = recorded_commit_count(&self.folder);
        let kept = self
            .counter(COMMIT_COUNT_KEY)
            .map_err(super::database_error)?;
        match made {
            Some(made) if made > kept => Err(StoreError::Damaged(format!(
                "it has lost {} of its {made} changes; removing {} accepts the loss",
                made - kept,
                file.display()
            ))),
            _ => Ok(()),
        }
    }

    /// 0 if the key is absent.
    pub(crate) fn counter(&self, key: &str) -> io::Result<u64> {
        let bytes = self
            .database
            .get(key)?
            .and_then(|bytes| bytes.first_chunk().copied());
        Ok(bytes.map_or(0, u64::from_be_bytes))
    }

    /// Sled's flush does not ask the disk to keep what it was given, nor sync its blob files.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.database.flush()?;
        sync_tree(&self.folder.join(DATABASE_FOLDER))?;
        sync_entry(&self.folder)
    }
}

/// The number of changes that the file beside the database records.
pub(crate) fn recorded_commit_count(folder: &Path) -> Option<u64> {
    fs::read_to_string(folder.join(COMMIT_COUNT_FILE))
        .ok()?
        .parse()
        .ok()
}

fn sync_tree(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        path.read_dir()?
            .try_for_each(|entry| sync_tree(&entry?.path()))?;
    }
    sync_entry(path)
}

pub(crate) fn sync_entry(path: &Path) -> io::Result<()> {
    // Elsewhere a folder cannot be opened, and sled's own flush is a full sync.
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(path) {
        // Sled removes files in the background.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        file => file?.sync_all(),
    }
}
