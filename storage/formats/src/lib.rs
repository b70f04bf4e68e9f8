//! Graph files and batches of changes: everything that Seine reads from, or writes for, other programs.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.

#![doc(hidden)]

mod batch;
mod escape;
mod export;
mod read;

pub use batch::{BatchError, ChangeBatch};
pub use escape::looks_like_formula;
pub use export::{write_graphml, write_tables};
pub use read::{
    ColumnNames, DecimalMark, GraphFormat, LoadedGraph, ReadError, ReadOptions, ReadProgress,
    read_graph, read_graph_with_progress, read_text,
};
