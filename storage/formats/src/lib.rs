//! Graph files and batches of changes: everything that turns a user's text into graph data, and
//! back.
//!
//! - `read` parses CSV and TSV tables, edge lists, `.graph`, `.grf`, GraphML, N-Triples and Turtle.
//! - `export` writes a graph as CSV tables or as GraphML.
//! - `batch` parses a JSON batch of changes to a graph.
//! - `escape` holds the escapes that the writers and the readers share.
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
    read_graph, read_graph_from, read_graph_with_progress, read_text,
};
