//! The database as the rest of the store sees it. It is read through sled for as long as sled can
//! write, and from then on straight from its files, as a restart would find it.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sled::IVec;

use super::batch::WriteBatch;
use super::commits::CommitRecord;
use super::inspection::{check_commits, remove_unusable_files, unknown_format};
use super::layout::{locate_database, remove_staging_folder, settle_database, wait_until_closed};
use super::writable::WritableDatabase;
use crate::error::{StoreError, copy_of, is_corruption, open_error};
use crate::sled_files::SledFiles;

/// What a store is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreAccess {
    /// The open fails if the store cannot be written.
    Write,
    /// A store that cannot be written, as on a full disk, opens all the same, and its writes fail.
    WriteIfPossible,
    /// The database's files stay exactly as they are.
    Read,
}

/// A store's database, with durable and counted commits.
#[derive(Debug)]
pub(crate) struct DurableDatabase {
    /// The store's folder.
    folder: PathBuf,
    /// The database in sled, or why sled does not have it open.
    writable: io::Result<WritableDatabase>,
    /// The files, once they have been needed and checked.
    files: Mutex<Option<Arc<SledFiles>>>,
}

impl DurableDatabase {
    /// Opens or creates the database of the store in `folder`, which the caller must have locked.
    /// Fails if it is damaged or in an unknown format, and then leaves it as it is.
    pub(crate) fn open(folder: &Path, access: StoreAccess) -> Result<Self, StoreError> {
        let cannot_open = |error| open_error(folder, error);
        let location = locate_database(folder).map_err(cannot_open)?;
        wait_until_closed(&location).map_err(cannot_open)?;
        let files = SledFiles::open(&location).map_err(cannot_open)?;
        if let Some(format) = unknown_format(&files).map_err(cannot_open)? {
            return Err(StoreError::UnknownFormat(format));
        }
        let (record, digest) = check_commits(folder, &files).map_err(cannot_open)?;
        let (writable, files) = match access {
            StoreAccess::Read => {
                let cause = io::Error::other("it was opened only to be read");
                (Err(cause), Some(Arc::new(files)))
            }
            _ => match open_in_sled(folder, &location, files, record, digest) {
                Err(error) if is_corruption(&error) => return Err(cannot_open(error)),
                writable => (writable, None),
            },
        };
        Ok(Self {
            folder: folder.to_owned(),
            writable,
            files: Mutex::new(files),
        })
    }

    /// Fails, with the first cause, once nothing more can be written.
    pub(crate) fn check_writable(&self) -> io::Result<()> {
        self.writable()?.sled.check().map(drop)
    }

    pub(crate) fn get(&self, key: impl AsRef<[u8]>) -> io::Result<Option<IVec>> {
        let key = key.as_ref();
        (self.read_in_sled(|sled| sled.get(key)))
            .unwrap_or_else(|| self.read_in_files(&*self.files()?, |files| files.get(key)))
    }

    /// The big-endian number under `key`, or 0 if the key is absent.
    pub(crate) fn counter(&self, key: &str) -> io::Result<u64> {
        let bytes = (self.get(key)?).and_then(|bytes| bytes.first_chunk().copied());
        Ok(bytes.map_or(0, u64::from_be_bytes))
    }

    /// Writes a key outside a commit, so it is not durable until the next [`Self::sync`]. Unless it is
    /// a chunk of a graph or of a log, a commit must follow before the database is closed.
    pub(crate) fn insert(&self, key: impl AsRef<[u8]>, value: impl Into<IVec>) -> io::Result<()> {
        (self.writable()?.set(key.as_ref(), Some(value.into()))).map(drop)
    }

    /// As [`Self::insert`], but removes the key. Returns the value that it had.
    pub(crate) fn remove(&self, key: impl AsRef<[u8]>) -> io::Result<Option<IVec>> {
        self.writable()?.set(key.as_ref(), None)
    }

    /// Applies `writes` atomically, and returns once they are on the disk. The caller must hold the
    /// store's commit lock.
    pub(crate) fn commit(&self, writes: WriteBatch) -> io::Result<()> {
        self.writable()?.commit(writes)
    }

    /// Hands every write so far to the operating system.
    pub(crate) fn flush(&self) -> io::Result<()> {
        self.writable()?.sled.write(|sled| sled.flush().map(drop))
    }

    /// Puts every write so far on the disk.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.writable()?.sync()
    }

    /// Acts as if a write had failed.
    #[cfg(test)]
    pub(crate) fn fail(&self, error: io::Error) {
        self.writable().unwrap().sled.fail(error);
    }

    fn writable(&self) -> io::Result<&WritableDatabase> {
        self.writable.as_ref().map_err(copy_of)
    }

    /// `None` if sled has failed, before the call or during it.
    pub(super) fn read_in_sled<T>(
        &self,
        call: impl FnOnce(&sled::Db) -> sled::Result<T>,
    ) -> Option<io::Result<T>> {
        let sled = &self.writable.as_ref().ok()?.sled;
        Some(sled.read(call)).filter(|outcome| outcome.is_ok() || sled.check().is_ok())
    }

    /// The files, which are checked to hold every commit that has returned.
    pub(super) fn files(&self) -> io::Result<Arc<SledFiles>> {
        let mut known = self.lock_files();
        if let Some(files) = &*known {
            return Ok(files.clone());
        }
        let files = SledFiles::open(&locate_database(&self.folder)?)?;
        check_commits(&self.folder, &files)?;
        Ok(known.insert(Arc::new(files)).clone())
    }

    /// After an error the files are read afresh, since a write that sled had begun before it failed
    /// may have moved a page.
    pub(super) fn read_in_files<T>(
        &self,
        files: &SledFiles,
        call: impl FnOnce(&SledFiles) -> io::Result<T>,
    ) -> io::Result<T> {
        call(files).inspect_err(|_| *self.lock_files() = None)
    }

    fn lock_files(&self) -> MutexGuard<'_, Option<Arc<SledFiles>>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Clears away what failed opens and restores have left, and has sled open the inspected `files`.
fn open_in_sled(
    folder: &Path,
    location: &Path,
    files: SledFiles,
    record: CommitRecord,
    digest: u64,
) -> io::Result<WritableDatabase> {
    remove_staging_folder(folder);
    let database = settle_database(folder, location)?;
    remove_unusable_files(&database, &files.unusable_snapshots)?;
    // Sled's recovery then has the file descriptors that the inspection had. For want of one it would
    // take a blob for the end of its log.
    drop(files);
    WritableDatabase::open(folder, &database, record, digest)
}
