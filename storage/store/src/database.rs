//! Sled, with the two guarantees that it lacks: a commit reaches the disk, and a lost commit is
//! noticed.
//!
//! Sled takes damage in its log for a write that a crash cut short, and silently opens an earlier
//! state. So commits are counted twice, in the database and in a file beside it. If the file's
//! count is the higher one, the database has lost commits, and it is refused.

use std::fs::{self, File};
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use crate::error::{StoreError, database_error};
use crate::lock;

/// The subfolder of a store that holds sled's own files.
pub(crate) const DATABASE_FOLDER: &str = "sled";

pub(crate) const FORMAT_KEY: &str = "format";
const FORMAT: &str = "1";
/// The format of a store once it has logged a batch of changes. A release that knows only format 1
/// would overlook the log, and so must refuse the store.
pub(crate) const FORMAT_WITH_LOG: &str = "2";

pub(crate) const COMMIT_COUNT_KEY: &str = "changes";
const COMMIT_COUNT_FILE: &str = "seine.changes";

/// The size of sled's cache. A graph is read once and then lives in memory, so a larger cache would
/// only hold it twice.
const CACHE_BYTES: u64 = 8 << 20;

/// A store's sled database, with durable and counted commits.
///
/// It dereferences to sled's own handle. A write through that is not durable until the next
/// [`Self::sync`] or [`Self::commit`].
#[derive(Debug)]
pub(crate) struct DurableDatabase {
    sled: sled::Db,
    /// The store's folder.
    folder: PathBuf,
}

impl Deref for DurableDatabase {
    type Target = sled::Db;

    fn deref(&self) -> &sled::Db {
        &self.sled
    }
}

impl DurableDatabase {
    /// Opens or creates the database of the store in `folder`, which the caller must have locked.
    /// Fails if it is in an unknown format, or has lost commits.
    pub(crate) fn open(folder: &Path) -> Result<Self, StoreError> {
        let config = sled::Config::new()
            .path(folder.join(DATABASE_FOLDER))
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        // Sled keeps its own lock after its last handle is dropped, until its background threads
        // have ended.
        let is_locked = |error: &sled::Error| error.to_string().contains("could not acquire lock");
        let sled = lock::retry_while_locked(|| config.open(), is_locked).map_err(|error| {
            match database_error(error) {
                StoreError::Io(cause) => StoreError::Open {
                    path: folder.to_owned(),
                    cause,
                },
                damaged => damaged,
            }
        })?;
        match sled.get(FORMAT_KEY).map_err(database_error)? {
            Some(format) if format == FORMAT || format == FORMAT_WITH_LOG => {}
            Some(format) => {
                return Err(StoreError::UnknownFormat(
                    String::from_utf8_lossy(&format).into(),
                ));
            }
            None => drop(sled.insert(FORMAT_KEY, FORMAT).map_err(database_error)?),
        }
        let database = Self {
            sled,
            folder: folder.to_owned(),
        };
        database.check_no_commit_is_lost()?;
        Ok(database)
    }

    /// Applies `writes` atomically, and returns once they are on the disk. The caller must hold the
    /// store's commit lock.
    pub(crate) fn commit(&self, mut writes: sled::Batch) -> io::Result<()> {
        let commits = self.counter(COMMIT_COUNT_KEY)? + 1;
        writes.insert(COMMIT_COUNT_KEY, &commits.to_be_bytes());
        self.sled.apply_batch(writes)?;
        self.sync()?;
        // A crash from here on leaves the file empty or with a lower count, and both are harmless.
        let file = self.folder.join(COMMIT_COUNT_FILE);
        fs::write(&file, commits.to_string())?;
        sync_entry(&file)
    }

    /// Fails if the database counts fewer commits than the file beside it.
    fn check_no_commit_is_lost(&self) -> Result<(), StoreError> {
        let file = self.folder.join(COMMIT_COUNT_FILE);
        let made = recorded_commit_count(&self.folder);
        let kept = self.counter(COMMIT_COUNT_KEY).map_err(database_error)?;
        match made {
            Some(made) if made > kept => Err(StoreError::Damaged(format!(
                "it has lost {} of its {made} changes; removing {} accepts the loss",
                made - kept,
                file.display()
            ))),
            _ => Ok(()),
        }
    }

    /// The big-endian number under `key`, or 0 if the key is absent.
    pub(crate) fn counter(&self, key: &str) -> io::Result<u64> {
        let bytes = self
            .sled
            .get(key)?
            .and_then(|bytes| bytes.first_chunk().copied());
        Ok(bytes.map_or(0, u64::from_be_bytes))
    }

    /// Puts every write so far on the disk. Sled's own flush neither asks the disk to persist what
    /// it was given, nor syncs sled's blob files.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.sled.flush()?;
        sync_tree(&self.folder.join(DATABASE_FOLDER))?;
        sync_entry(&self.folder)
    }
}

/// The number of commits that the file beside the database records, if it can be read.
pub(crate) fn recorded_commit_count(folder: &Path) -> Option<u64> {
    fs::read_to_string(folder.join(COMMIT_COUNT_FILE))
        .ok()?
        .parse()
        .ok()
}

/// Syncs a folder and everything in it.
fn sync_tree(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        path.read_dir()?
            .try_for_each(|entry| sync_tree(&entry?.path()))?;
    }
    sync_entry(path)
}

/// Syncs one file or folder, if it still exists.
pub(crate) fn sync_entry(path: &Path) -> io::Result<()> {
    // On other systems a folder cannot be opened, and sled's own flush is a full sync.
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(path) {
        // Sled removes files in the background.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        file => file?.sync_all(),
    }
}
