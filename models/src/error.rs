//! The one error type of training, storing and using a model.

use seine_engine::PatternError;
use seine_store::StoreError;

/// Why a model cannot be trained, stored or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A GPU was asked for, and wgpu has no adapter.
    #[error("no GPU can be used ({0}); choose the device `cpu` or `auto`")]
    NoGpu(String),
    /// The device failed during a computation.
    #[error("the device failed: {0}")]
    Device(String),
    /// The bytes are not those of a checkpoint.
    #[error("the checkpoint is damaged: {0}")]
    Damaged(String),
    /// The checkpoint is whole, but this release cannot use it.
    #[error("the checkpoint cannot be used: {0}")]
    Incompatible(String),
    /// Training or evaluation would have nothing to work on.
    #[error(
        "training needs at least 2 different queries that this kind of model serves, one to learn \
         from and one to hold out, and has {0}"
    )]
    TooFewQueries(usize),
    /// The work was told to stop.
    #[error("training was interrupted")]
    Cancelled,
    /// The generation that was asked for is not there.
    #[error("{0}")]
    NoGeneration(String),
    /// The promotion log, or a record on the models topic, cannot be read, so whether a generation is
    /// pinned is not known.
    #[error("{0}")]
    UnknownPin(String),
    /// A query does not fit the graph.
    #[error(transparent)]
    Pattern(#[from] PatternError),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
}
