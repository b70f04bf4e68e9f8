//! The store, which keeps named graphs, their changes and their models in sled between runs.
//!
//! A stored graph has three parts. Its *stream* is the graph's binary encoding, in checksummed
//! chunks. Its *log* holds the batches of changes that were applied since the stream was written.
//! Its *manifest* is the one record that points at both. A *commit* is an atomic write that is on
//! the disk when it returns.
//!
//! `database` makes sled's writes durable, and `store` opens it and holds the locks. Then
//! `manifest`, `offsets`, `log`, `checkpoints`, `graphs` and `backup` each add methods to
//! [`Store`], using only the modules before them. `docs/files.md` describes the keys.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.
//! What it stores stays readable.

#![doc(hidden)]

mod backup;
mod checkpoints;
mod chunks;
mod database;
mod error;
mod graphs;
mod lock;
mod log;
mod manifest;
mod offsets;
mod running_backups;
mod store;
#[cfg(test)]
mod tests;

pub use backup::{BackupError, BackupSize, copy_backup};
pub use checkpoints::{StoredCheckpoints, StoredGeneration};
pub use error::StoreError;
pub use log::AppliedBatches;
pub use manifest::GraphInfo;
pub use offsets::{PartitionOffsets, TopicOffsets};
pub use store::Store;
