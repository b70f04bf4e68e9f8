//! Backs up a whole store as one stream of bytes, and restores it.
//!
//! A backup holds every key of the database, whatever it means, so a new kind of record needs no
//! change here.
//!
//! Sled has no snapshots, so a consistent backup takes two passes. The records that can change are
//! copied to memory while commits wait. The chunks of graphs, which are nearly all of the bytes,
//! never change: they are protected from removal, and are read while commits go on.

mod error;
mod format;
mod restore;
#[cfg(test)]
mod tests;

use std::io::{Read, Write};

use sled::IVec;

pub use error::BackupError;
pub use format::BackupSize;

use crate::chunks;
use crate::error::{StoreError, database_error};
use crate::running_backups::BackupGuard;
use crate::store::Store;
use format::{BackupReader, BackupWriter};

/// What one backup will hold: the store's state at the moment when it began.
struct BackupContents<'a> {
    /// A copy of every key and value but the chunks of graphs.
    records: Vec<(IVec, IVec)>,
    /// The key of the last chunk at that moment. Later chunks are of streams that began afterwards.
    last_chunk: Option<IVec>,
    /// Keeps those chunks from being removed.
    _running: BackupGuard<'a>,
}

impl Store {
    /// Writes everything that the store holds now. A slow `output` does not hold up changes.
    pub fn back_up(&self, output: impl Write) -> Result<BackupSize, BackupError> {
        let contents = self.capture_contents()?;
        let mut writer = BackupWriter::new(output)?;
        for (key, value) in &contents.records {
            writer.add(key, value)?;
        }
        if let Some(last) = &contents.last_chunk {
            for chunk in self.database.range(chunks::PREFIX..=&**last) {
                let (key, value) = chunk.map_err(database_error)?;
                // A damaged chunk must fail here. In the backup it would get a valid checksum, and
                // look sound.
                if chunks::verify_checksum(&key, &value).is_none() {
                    return Err(self.damaged_chunk(&key).into());
                }
                writer.add(&key, &value)?;
            }
        }
        writer.finish()
    }

    fn capture_contents(&self) -> Result<BackupContents<'_>, StoreError> {
        let _read_lock = self.lock_for_reading();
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

    /// The error for a damaged chunk. It names the graph that the chunk belongs to, if there is
    /// one.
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
