//! Opens a store, and clears away what a process that was killed has left in it.

use std::path::Path;

use crate::database::{self, DurableDatabase, StoreAccess};
use crate::error::{StoreError, database_error, open_error};
use crate::lock;
use crate::store::Store;

impl Store {
    /// Whether `folder` holds a store, even a damaged one.
    pub fn exists(folder: impl AsRef<Path>) -> bool {
        database::holds_database(folder.as_ref())
    }

    /// Opens the store in `folder` for writing. It is made if it is missing.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        Self::open_as(folder, "another program", StoreAccess::Write)
    }

    /// As [`Self::open`], for this `access`. Processes that find the store locked are told that
    /// `holder` has it.
    pub fn open_as(
        folder: impl AsRef<Path>,
        holder: &str,
        access: StoreAccess,
    ) -> Result<Self, StoreError> {
        let folder = folder.as_ref();
        let lock = lock::acquire(folder, holder)?;
        let store = Self::new(DurableDatabase::open(folder, access)?, lock);
        if store.check_writable().is_ok() {
            let _streams_lock = store.lock_streams();
            store.remove_unused_chunks();
        }
        if access == StoreAccess::Write {
            (store.database.check_writable()).map_err(|error| open_error(folder, error))?;
        }
        Ok(store)
    }

    /// Fails if it is already known that no write can succeed. The store can still be read, and backed
    /// up.
    pub fn check_writable(&self) -> Result<(), StoreError> {
        self.database.check_writable().map_err(database_error)
    }
}
