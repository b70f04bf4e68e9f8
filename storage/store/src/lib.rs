//! Named graphs in sled, with their changes and their models.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.
//! What it stores stays readable.

#![doc(hidden)]

mod backup;
mod checkpoints;
mod chunks;
mod durability;
mod error;
mod graphs;
mod lock;
mod log;
mod manifest;
mod offsets;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub use backup::{BackupError, BackupSize, copy_backup};
pub use checkpoints::{StoredCheckpoints, StoredGeneration};
pub use error::StoreError;
pub use log::AppliedBatches;
pub use manifest::GraphInfo;
pub use offsets::{PartitionOffsets, TopicOffsets};

use error::database_error;

const FORMAT_KEY: &str = "format";
const FORMAT: &str = "1";
/// Taken on with the first change to a graph, which a reader of format 1 would overlook.
const FORMAT_WITH_LOG: &str = "2";
const DATABASE_FOLDER: &str = "sled";

/// A graph is read once and then lives in memory, so a larger cache would only hold it twice.
const CACHE_BYTES: u64 = 8 << 20;

/// A folder of named graphs, which one process at a time can hold.
#[derive(Debug)]
pub struct Store {
    database: sled::Db,
    folder: PathBuf,
    /// Held to read several keys as one state, and to commit.
    access: RwLock<()>,
    /// Held, before `access`, to write or remove chunks. That is slow, and commits go on meanwhile.
    streams: Mutex<()>,
    backups: backup::RunningBackups,
    /// Declared last, so that it is released after the database is closed.
    _lock: File,
}

impl Store {
    /// Whether `folder` holds a store.
    pub fn exists(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(DATABASE_FOLDER).is_dir()
    }

    /// Opens the store in `folder`, which is made if it is missing.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        Self::open_as(folder, "another program")
    }

    /// As [`Self::open`]. Processes that find the store held are told that `holder` has it.
    pub fn open_as(folder: impl AsRef<Path>, holder: &str) -> Result<Self, StoreError> {
        let folder = folder.as_ref();
        let lock = lock::acquire(folder, holder)?;
        let config = sled::Config::new()
            .path(folder.join(DATABASE_FOLDER))
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        // Sled's own lock outlives its last handle until its background threads let go.
        let is_locked = |error: &sled::Error| error.to_string().contains("could not acquire lock");
        let database = lock::retry_while_locked(|| config.open(), is_locked).map_err(|error| {
            match database_error(error) {
                StoreError::Io(cause) => StoreError::Open {
                    path: folder.to_owned(),
                    cause,
                },
                damaged => damaged,
            }
        })?;
        match database.get(FORMAT_KEY).map_err(database_error)? {
            Some(format) if format == FORMAT || format == FORMAT_WITH_LOG => {}
            Some(format) => {
                return Err(StoreError::UnknownFormat(
                    String::from_utf8_lossy(&format).into(),
                ));
            }
            None => drop(
                database
                    .insert(FORMAT_KEY, FORMAT)
                    .map_err(database_error)?,
            ),
        }
        let store = Self {
            database,
            folder: folder.to_owned(),
            access: RwLock::default(),
            streams: Mutex::default(),
            backups: backup::RunningBackups::default(),
            _lock: lock,
        };
        store.check_no_commit_is_lost()?;
        Ok(store)
    }

    /// Fails unless a graph can have this name. Names are safe in paths, URLs and metrics.
    pub fn check_name(name: &str) -> Result<(), StoreError> {
        let is_allowed = |character: char| character.is_alphanumeric() || "_-.".contains(character);
        let is_valid = name.starts_with(char::is_alphanumeric)
            && name.chars().count() <= 100
            && name.chars().all(is_allowed);
        is_valid
            .then_some(())
            .ok_or_else(|| StoreError::BadName(name.to_owned()))
    }

    fn lock_streams(&self) -> MutexGuard<'_, ()> {
        self.streams.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock_for_reading(&self) -> RwLockReadGuard<'_, ()> {
        self.access.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock_for_commit(&self) -> RwLockWriteGuard<'_, ()> {
        self.access.write().unwrap_or_else(PoisonError::into_inner)
    }
}
