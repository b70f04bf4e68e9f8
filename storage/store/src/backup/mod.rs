//! Backs up a whole store as one stream of bytes, and restores it.
//!
//! A backup holds every key of the database, whatever it means, so a new kind of record needs no
//! change here. It leaves out only the chunks of streams that belong to no graph, and the checks
//! against stale pages, which are about one set of sled's files.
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

use crate::chunks::{ChunkReader, verify_checksum};
use crate::database::CommitRecord;
use crate::error::{StoreError, database_error, unreadable};
use crate::keys::{CHUNK_PREFIX, COMMITS_KEY, LOG_PREFIX, after_prefix};
use crate::manifest::GraphManifest;
use crate::running_backups::BackupGuard;
use crate::store::Store;
use format::{BackupReader, BackupWriter};

/// What one backup will hold: the store's state at the moment when it began.
struct BackupContents<'a> {
    /// A copy of every key and value but the chunks of graphs.
    records: Vec<(IVec, IVec)>,
    /// The manifests among those, in the order of their streams.
    manifests: Vec<GraphManifest>,
    /// Keeps the chunks of those streams from being removed.
    _running: BackupGuard<'a>,
}

impl Store {
    /// Writes everything that the store holds now. A slow `output` does not hold up changes.
    ///
    /// It also works once the store has failed to write. The backup then holds what a restart would
    /// find: every commit that succeeded, and the one that failed either whole or not at all.
    ///
    /// A damaged graph is an error, because in the backup it would get valid checksums, and look
    /// sound.
    pub fn back_up(&self, output: impl Write) -> Result<BackupSize, BackupError> {
        let contents = self.capture_contents()?;
        let mut writer = BackupWriter::new(output)?;
        for (key, value) in &contents.records {
            writer.add(key, &portable_value(key, value)?)?;
        }
        for manifest in &contents.manifests {
            let mut stream = ChunkReader::new(&self.database, manifest.stream);
            while stream.fetched.bytes < manifest.stream_bytes() {
                let (key, value) = (stream.next_chunk()).map_err(|it| manifest.stream_error(it))?;
                writer.add(&key, &value)?;
            }
            manifest.check_stream(stream.fetched)?;
        }
        writer.finish()
    }

    fn capture_contents(&self) -> Result<BackupContents<'_>, StoreError> {
        let _read_lock = self.lock_for_reading();
        let mut manifests = self.manifests().collect::<Result<Vec<_>, _>>()?;
        manifests.sort_by_key(|manifest| manifest.stream);
        for manifest in &manifests {
            let name = &manifest.info.name;
            let logged = self.log_bytes_after(name, manifest.stream_version());
            if logged.map_err(database_error)? != manifest.logged_bytes {
                return Err(unreadable(name, "part of its log is missing"));
            }
        }
        let after_chunks = after_prefix(CHUNK_PREFIX).unwrap_or_default();
        let records: Vec<_> = (self.database.entries("", Some(CHUNK_PREFIX.into())))
            .chain(self.database.entries(after_chunks, None))
            .collect::<Result<_, _>>()
            .map_err(database_error)?;
        let mut logs = (records.iter()).filter(|(key, _)| key.starts_with(LOG_PREFIX.as_bytes()));
        if logs.any(|(key, value)| verify_checksum(key, value).is_none()) {
            return Err(StoreError::Damaged("a log fails a checksum".to_owned()));
        }
        Ok(BackupContents {
            records,
            manifests,
            _running: self.backups.begin(),
        })
    }
}

/// A value without the digest of the commits or the checksum of a stream.
fn portable_value(key: &[u8], value: &IVec) -> Result<IVec, StoreError> {
    if key == COMMITS_KEY.as_bytes() {
        let mut record = CommitRecord::decode(Some(value.clone()));
        record.digest = None;
        return Ok(record.encode().into());
    }
    Ok(GraphManifest::for_backup(key, value)?.map_or_else(|| value.clone(), IVec::from))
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
