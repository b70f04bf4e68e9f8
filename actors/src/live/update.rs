//! Update.

use std::sync::Arc;

use seine_engine::Graph;
use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;

use crate::protocol::QueryError;

/// What can be done to a graph.
#[derive(Debug)]
pub enum GraphUpdate {
    /// A batch of changes.
    Change(ChangeBatch),
    /// This name has this graph. It keeps any models.
    Put(String, Box<Graph>),
    /// The graph of this name is gone, with its models.
    Remove(String),
}

/// An update that is durable and in service.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppliedUpdate {
    /// The graph's name.
    pub graph: Arc<str>,
    /// The version that it made, or removed.
    pub version: u64,
}

/// Why an update was not acknowledged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UpdateError {
    /// It is wrong, and changed nothing.
    #[error(transparent)]
    Refused(#[from] QueryError),
    /// The store failed, and takes no more.
    #[error("{0}; nothing more is stored until the daemon is restarted")]
    Store(String),
    /// Its fate is not known.
    #[error("{0}; it may yet be applied, and is safe to send again")]
    Unconfirmed(String),
}

/// What became of an update.
pub(crate) type UpdateResult = Result<AppliedUpdate, UpdateError>;

/// Reads a batch. One that cannot be read is counted as refused.
pub fn read_batch(json: Vec<u8>) -> Result<ChangeBatch, QueryError> {
    ChangeBatch::parse(json).map_err(|error| {
        CHANGES.refused_batches.increment(1);
        QueryError::bad_request(error.to_string())
    })
}
