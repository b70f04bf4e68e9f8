//! The store's error type, and conversions to it.

use std::io;
use std::path::{Path, PathBuf};

/// Why the store cannot do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another process has the store open.
    #[error("the store {} is held by {holder}, and only one process can hold it", path.display())]
    Held {
        /// The store's folder.
        path: PathBuf,
        /// The process, as it described itself.
        holder: String,
    },
    /// The store's folder cannot be made or opened.
    #[error("cannot open the store {}: {cause}", path.display())]
    Open {
        /// The store's folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A later release wrote the store.
    #[error("the store is in format {0}, which this release cannot read")]
    UnknownFormat(String),
    /// A graph cannot have this name.
    #[error(
        "`{0}` cannot name a graph: use up to 100 letters, digits, `_`, `-` and `.`, \
         starting with a letter or a digit"
    )]
    BadName(String),
    /// The bytes of a graph are not those that were written.
    #[error("the stored graph `{name}` cannot be read ({cause}); import it again, or drop it")]
    Unreadable {
        /// The graph's name.
        name: String,
        /// What is wrong.
        cause: String,
    },
    /// The database's own files are damaged, and sled has no repair.
    #[error(
        "the store is damaged ({0}); restore a backup with `seine store restore --force`, \
         or import the graphs into a new store"
    )]
    Damaged(String),
    /// The disk or the database failed.
    #[error("the store failed: {0}")]
    Io(io::Error),
}

/// Converts an error of the database or of the disk.
pub(crate) fn database_error(error: io::Error) -> StoreError {
    match is_corruption(&error) {
        true => StoreError::Damaged(error.to_string()),
        false => StoreError::Io(error),
    }
}

/// As [`database_error`], while the store in `folder` is being opened.
pub(crate) fn open_error(folder: &Path, error: io::Error) -> StoreError {
    match database_error(error) {
        StoreError::Io(cause) => StoreError::Open {
            path: folder.to_owned(),
            cause,
        },
        damaged => damaged,
    }
}

/// The error for a database whose files are not as they were written. No call to the operating
/// system gives this kind of error, so a failing disk is never taken for damage.
pub(crate) fn corruption(how: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, how.into())
}

/// Whether this is a [`corruption`].
pub(crate) fn is_corruption(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidData
}

pub(crate) fn copy_of(error: &io::Error) -> io::Error {
    let described = || io::Error::new(error.kind(), error.to_string());
    (error.raw_os_error()).map_or_else(described, io::Error::from_raw_os_error)
}

/// `None` if the operation failed because its file or folder does not exist.
pub(crate) fn if_found<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The error for a graph whose stored data is damaged.
pub(crate) fn unreadable(name: &str, cause: impl ToString) -> StoreError {
    StoreError::Unreadable {
        name: name.to_owned(),
        cause: cause.to_string(),
    }
}
