//! The error type of backups and restores.

use std::io;
use std::path::PathBuf;

use crate::error::StoreError;

/// Why a backup cannot be made, read or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The backup's destination refused a write.
    #[error("cannot write the backup: {0}")]
    Write(io::Error),
    /// The backup's source refused a read.
    #[error("cannot read the backup: {0}")]
    Read(io::Error),
    /// The input does not start as a backup does.
    #[error("this is not a backup of a Seine store")]
    NotABackup,
    /// A later release wrote the backup.
    #[error("the backup is in format {0}, which this release cannot read")]
    UnknownFormat(u32),
    /// The bytes are not those that were written.
    #[error("the backup is damaged: {0}")]
    Damaged(String),
    /// The folder to restore into already holds a store.
    #[error("{} already holds a store; --force replaces it", .0.display())]
    Occupied(PathBuf),
}
