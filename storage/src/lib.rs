//! Graph files, and the store that keeps graphs between runs.

mod escape;
mod export;
mod read;
mod store;

pub use escape::looks_like_formula;
pub use export::{write_graphml, write_tables};
pub use read::{
    ColumnNames, DecimalMark, Format, Loaded, Progress, ReadError, ReadOptions, read_graph,
    read_graph_with_progress, read_text,
};
pub use store::{BackupError, BackupSize, GraphInfo, Store, StoreError, copy_backup};
#[doc(hidden)]
pub use store::{Checkpoints, Generation};
