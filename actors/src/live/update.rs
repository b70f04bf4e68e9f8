//! The updates that a graph in service can be given, and their results.

use std::sync::Arc;

use seine_engine::Graph;
use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;

use crate::protocol::QueryError;

/// One write to the graphs in service.
#[derive(Debug)]
pub enum GraphUpdate {
    /// Applies a batch of changes to a graph.
    Change(ChangeBatch),
    /// Creates or replaces the graph of this name. A replaced graph's models are kept.
    Put(String, Box<Graph>),
    /// Drops the graph of this name, with its models.
    Remove(String),
}

/// The acknowledgement of an update that is durable and in service.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppliedUpdate {
    /// The graph's name.
    pub graph: Arc<str>,
    /// The version that the update made or, for a drop, removed.
    pub version: u64,
}

/// Why an update was not acknowledged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UpdateError {
    /// The update is invalid, and changed nothing.
    #[error(transparent)]
    Refused(#[from] QueryError),
    /// The store failed, and takes no more writes.
    #[error("{0}; nothing more is stored until the daemon is restarted")]
    Store(String),
    /// The update was sent to Kafka, but it is not known whether it will be applied.
    #[error("{0}; it may yet be applied, and is safe to send again")]
    Unconfirmed(String),
}

/// The result of one [`GraphUpdate`].
pub(crate) type UpdateResult = Result<AppliedUpdate, UpdateError>;

/// Parses a batch of changes. One that cannot be parsed is counted in the metric of refused
/// batches.
pub fn read_batch(json: Vec<u8>) -> Result<ChangeBatch, QueryError> {
    ChangeBatch::parse(json).map_err(|error| {
        CHANGES.refused_batches.increment(1);
        QueryError::bad_request(error.to_string())
    })
}
