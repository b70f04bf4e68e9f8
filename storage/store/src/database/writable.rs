//! Writes to sled, and makes them durable.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

use rustix::fs::Dir;
use sled::IVec;

use super::batch::WriteBatch;
use super::commits::{CommitCountFile, CommitRecord, digest_change, is_digested};
use super::guarded::GuardedSled;
use super::inspection::FORMAT;
use super::layout::{sync_entry, sync_tree};
use crate::error::corruption;
use crate::keys::{COMMITS_KEY, FORMAT_KEY};
use crate::sled_files::{BLOB_FOLDER, LOG_FILE};

/// A database that sled has open. The files that a commit syncs stay open too, so a process that has
/// run out of file descriptors can still commit.
#[derive(Debug)]
pub(super) struct WritableDatabase {
    pub(super) sled: GuardedSled,
    /// The digest of every write so far.
    digest: AtomicU64,
    count_file: CommitCountFile,
    log_file: File,
    blob_folder: PathBuf,
    blob_listing: Mutex<Dir>,
}

impl WritableDatabase {
    /// Has sled open or create `database`, in the store `folder`. `record` and `digest` are what its
    /// inspection found.
    pub(super) fn open(
        folder: &Path,
        database: &Path,
        record: CommitRecord,
        digest: u64,
    ) -> io::Result<Self> {
        let sled = GuardedSled::open(database)?;
        if CommitRecord::decode(sled.read(|sled| sled.get(COMMITS_KEY))?) != record {
            return Err(corruption("sled did not recover its last change"));
        }
        sync_tree(database)?;
        let blob_folder = database.join(BLOB_FOLDER);
        let opened = Self {
            sled,
            digest: digest.into(),
            count_file: CommitCountFile::open(folder, record.count)?,
            log_file: File::open(database.join(LOG_FILE))?,
            blob_listing: Mutex::new(Dir::new(File::open(&blob_folder)?)?),
            blob_folder,
        };
        sync_entry(folder)?;
        // A write after the last commit would make that commit's digest wrong.
        if record.digest.is_none() && !opened.sled.read(|sled| sled.contains_key(FORMAT_KEY))? {
            opened.set(FORMAT_KEY.as_bytes(), Some(FORMAT.into()))?;
        }
        Ok(opened)
    }

    /// Inserts or removes one key, and returns its old value.
    pub(super) fn set(&self, key: &[u8], value: Option<IVec>) -> io::Result<Option<IVec>> {
        let old = self.sled.write(|sled| match value.clone() {
            Some(value) => sled.insert(key, value),
            None => sled.remove(key),
        })?;
        let change = digest_change(key, old.as_deref(), value.as_deref());
        self.digest.fetch_add(change, SeqCst);
        Ok(old)
    }

    pub(super) fn commit(&self, mut writes: WriteBatch) -> io::Result<()> {
        let mut change = 0_u64;
        for (key, new) in writes.0.iter().filter(|(key, _)| is_digested(key)) {
            let old = self.sled.read(|sled| sled.get(key))?;
            change = change.wrapping_add(digest_change(key, old.as_deref(), new.as_deref()));
        }
        let last = CommitRecord::decode(self.sled.read(|sled| sled.get(COMMITS_KEY))?);
        let record = CommitRecord {
            count: last.count.saturating_add(1),
            digest: Some(self.digest.fetch_add(change, SeqCst).wrapping_add(change)),
        };
        writes.insert(COMMITS_KEY, record.encode());
        self.sled.write(|sled| sled.apply_batch(writes.into()))?;
        self.sync()?;
        // A crash before this leaves the file with a lower count, which is harmless.
        (self.count_file.write(record.count)).map_err(|error| self.sled.fail(error))
    }

    /// Sled's own flush neither asks the disk to persist what it was given, nor syncs sled's blobs.
    /// A sync that fails is final, because the system may have dropped the data, and would let the
    /// next one succeed.
    pub(super) fn sync(&self) -> io::Result<()> {
        self.sled.write(|sled| sled.flush())?;
        (self.sync_blobs().and_then(|()| self.log_file.sync_all()))
            .map_err(|error| self.sled.fail(error))
    }

    /// Chunks are so small that there is normally no blob.
    fn sync_blobs(&self) -> io::Result<()> {
        let mut listing = (self.blob_listing.lock()).unwrap_or_else(PoisonError::into_inner);
        listing.rewind();
        for entry in &mut *listing {
            if ![c".", c".."].contains(&entry?.file_name()) {
                return sync_tree(&self.blob_folder);
            }
        }
        Ok(())
    }
}
