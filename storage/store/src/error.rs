//! The store's error type, and conversions to it.

use std::io;
use std::path::PathBuf;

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
    #[error("the store is damaged ({0}); restore a copy, or import the graphs into a new store")]
    Damaged(String),
    /// The disk or the database failed.
    #[error("the store failed: {0}")]
    Io(io::Error),
}

/// Converts an error of sled or of the disk. Sled's errors go through [`io::Error`], which keeps
/// sled out of this crate's interface.
pub(crate) fn database_error(error: impl Into<io::Error>) -> StoreError {
    match error.into() {
        error if is_corruption(&error) => {
            StoreError::Damaged("sled cannot read its files".to_owned())
        }
        error => StoreError::Io(error),
    }
}

/// Whether this is sled's report that its own files are corrupt.
pub(crate) fn is_corruption(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidData
}

/// The error for a graph whose stored data is damaged.
pub(crate) fn unreadable(name: &str, cause: impl ToString) -> StoreError {
    StoreError::Unreadable {
        name: name.to_owned(),
        cause: cause.to_string(),
    }
}
