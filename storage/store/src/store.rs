//! The [`Store`] handle, and the locks that order its reads and writes.

use std::fs::File;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::database::DurableDatabase;
use crate::error::StoreError;
use crate::replay_cost::ReplayCosts;
use crate::running_backups::RunningBackups;

/// An open store: a folder of named graphs, with their changes and their models. One process at a
/// time can have it open, and its threads can share it.
#[derive(Debug)]
pub struct Store {
    pub(crate) database: DurableDatabase,
    /// Held shared to read several keys as one consistent state, and exclusively to commit.
    access: RwLock<()>,
    /// Held to write or remove streams. That is slow, so it has a lock of its own, and other
    /// commits go on meanwhile.
    streams: Mutex<()>,
    pub(crate) backups: RunningBackups,
    pub(crate) replay_costs: ReplayCosts,
    /// The lock against other processes. It is declared last, so that it is released after the
    /// database is closed.
    _lock: File,
}

impl Store {
    pub(crate) fn new(database: DurableDatabase, lock: File) -> Self {
        Self {
            database,
            access: RwLock::default(),
            streams: Mutex::default(),
            backups: RunningBackups::default(),
            replay_costs: ReplayCosts::default(),
            _lock: lock,
        }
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

    /// Must be taken before either of the other two locks.
    pub(crate) fn lock_streams(&self) -> MutexGuard<'_, ()> {
        self.streams.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn lock_for_reading(&self) -> RwLockReadGuard<'_, ()> {
        self.access.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn lock_for_commit(&self) -> RwLockWriteGuard<'_, ()> {
        self.access.write().unwrap_or_else(PoisonError::into_inner)
    }
}
