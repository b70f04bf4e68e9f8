//! The retrainer's error type.

use std::io;

use seine_models::ModelError;
use seine_store::StoreError;

/// Why the retrainer cannot do what it is asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RetrainError {
    /// No graph of this name is in service.
    #[error("no graph {0:?} is in service")]
    UnknownGraph(String),
    /// No kind of model has this name.
    #[error("there is no kind of model {0:?}")]
    UnknownKind(String),
    /// A training was asked for and cannot start, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The retrainer has stopped, or failed while it worked on this.
    #[error("the retrainer gave no answer")]
    Stopped,
    /// A model is missing or unfit, or the store failed.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A thread or a file could not be made.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<StoreError> for RetrainError {
    fn from(error: StoreError) -> Self {
        ModelError::from(error).into()
    }
}
