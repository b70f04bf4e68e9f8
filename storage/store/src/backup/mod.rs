//! A whole store as one stream of bytes.
//!
//! A backup holds every key of the database, whatever it means, so a new kind of record needs no
//! change here. Sled has no snapshots. The records that change are copied while writers wait; the
//! chunks of graphs, which are nearly all of the bytes and never change, are only kept from being
//! swept, and are read while writers go on.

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
