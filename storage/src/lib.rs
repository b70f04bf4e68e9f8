//! Graph files, and the store that keeps graphs between runs.

mod batch;
mod escape;
mod export;
mod read;
mod store;

#[doc(hidden)]
pub use batch::{Batch, BatchError};
pub use escape::looks_like_formula;
pub use export::{write_graphml, write_tables};
pub use read::{
    ColumnNames, DecimalMark, Format, Loaded, Progress, ReadError, ReadOptions, read_graph,
    read_graph_with_progress, read_text,
};
#[doc(hidden)]
pub use store::{Appended, Bookmark, Checkpoints, Generation, Place};
pub use store::{BackupError, BackupSize, GraphInfo, Store, StoreError, copy_backup};
