//! A whole store as one stream of bytes.
//!
//! A backup holds every key of the database, whatever it means, so a new kind of record needs no
//! change here. Sled has no snapshots. The records that change are copied while writers wait; the
//! chunks of graphs, which are nearly all of the bytes and never change, are only kept from being
//! swept, and are read while writers go on.

mod format;
mod restore;
#[cfg(test)]
mod tests;

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use sled::IVec;

use super::error::database_error;
use super::{Store, StoreError, chunks};
use format::{BackupReader, BackupWriter};

/// Why a backup cannot be made, read or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Its destination refused a write.
    #[error("cannot write the backup: {0}")]
    Write(io::Error),
    /// Its source refused a read.
    #[error("cannot read the backup: {0}")]
    Read(io::Error),
    /// The bytes are something else.
    #[error("this is not a backup of a Seine store")]
    NotABackup,
    /// A later release wrote it.
    #[error("the backup is in format {0}, which this release cannot read")]
    UnknownFormat(u32),
    /// The bytes are not those that were written.
    #[error("the backup is damaged: {0}")]
    Damaged(String),
    /// There is a store where it was to go.
    #[error("{} already holds a store; --force replaces it", .0.display())]
    Occupied(PathBuf),
}

/// The size of a backup.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupSize {
    /// The keys that it holds.
    pub records: u64,
    /// Its length.
    pub bytes: u64,
}

/// Counts the backups that are reading chunks.
#[derive(Debug, Default)]
pub(super) struct RunningBackups(AtomicUsize);

struct BackupGuard<'a>(&'a RunningBackups);

impl RunningBackups {
    /// No chunk may be removed while this is true.
    pub(super) fn any(&self) -> bool {
        self.0.load(SeqCst) > 0
    }

    fn begin(&self) -> BackupGuard<'_> {
        self.0.fetch_add(1, SeqCst);
        BackupGuard(self)
    }
}

impl Drop for BackupGuard<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, SeqCst);
    }
}

/// The store at one moment.
struct BackupContents<'a> {
    /// All but the chunks.
    records: Vec<(IVec, IVec)>,
    last_chunk: Option<IVec>,
    _running: BackupGuard<'a>,
}

impl Store {
    /// Writes everything that the store holds now. A slow `output` does not hold up changes.
    pub fn back_up(&self, output: impl Write) -> Result<BackupSize, BackupError> {
        let moment = self.capture_contents()?;
        let mut writer = BackupWriter::new(output)?;
        for (key, value) in &moment.records {
            writer.add(key, value)?;
        }
        if let Some(last) = &moment.last_chunk {
            for chunk in self.database.range(chunks::PREFIX..=&**last) {
                let (key, value) = chunk.map_err(database_error)?;
                // The backup's own checksums would vouch for the damage.
                if chunks::verify_checksum(&key, &value).is_none() {
                    return Err(self.damaged_chunk(&key).into());
                }
                writer.add(&key, &value)?;
            }
        }
        writer.finish()
    }

    fn capture_contents(&self) -> Result<BackupContents<'_>, StoreError> {
        let _reading = self.lock_for_reading();
        self.manifests().try_for_each(|found| found.map(drop))?;
        let past_chunks = [chunks::key(u64::MAX, u64::MAX), vec![0]].concat();
        let records =
            (self.database.range(..chunks::PREFIX)).chain(self.database.range(past_chunks..));
        let last_chunk = self.database.scan_prefix(chunks::PREFIX).keys().next_back();
        Ok(BackupContents {
            records: records.collect::<Result<_, _>>().map_err(database_error)?,
            last_chunk: last_chunk.transpose().map_err(database_error)?,
            _running: self.backups.begin(),
        })
    }

    fn damaged_chunk(&self, key: &[u8]) -> StoreError {
        let cause = "a chunk fails its checksum".to_owned();
        let mut manifests = self.manifests().flatten();
        match manifests.find(|manifest| Some(manifest.stream) == chunks::stream_of(key)) {
            Some(manifest) => StoreError::Unreadable {
                name: manifest.info.name,
                cause,
            },
            None => StoreError::Damaged(cause),
        }
    }
}

/// Checks every byte of a backup, and copies it to `output` on the way.
pub fn copy_backup(input: impl Read, output: impl Write) -> Result<BackupSize, BackupError> {
    let mut reader = BackupReader::new(input)?;
    let mut writer = BackupWriter::new(output)?;
    while let Some((key, value)) = reader.next()? {
        writer.add(&key, &value)?;
    }
    writer.finish()
}
