//! Graph files, and the store that keeps graphs between runs.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.
//! What it stores stays readable.

#![doc(hidden)]

mod batch;
mod escape;
mod export;
mod read;
mod store;

pub use batch::{Batch, BatchError};
pub use escape::looks_like_formula;
pub use export::{write_graphml, write_tables};
pub use read::{
    ColumnNames, DecimalMark, Format, Loaded, Progress, ReadError, ReadOptions, read_graph,
    read_graph_with_progress, read_text,
};
pub use store::{
    Appended, BackupError, BackupSize, Bookmark, Checkpoints, Generation, GraphInfo, Place, Store,
    StoreError, copy_backup,
};
