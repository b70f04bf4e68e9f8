//! The store, which keeps named graphs, their changes and their models in sled between runs.
//!
//! A stored graph has three parts. Its *stream* is the graph's binary encoding, in checksummed
//! chunks. Its *log* holds the batches of changes that were applied since the stream was written.
//! Its *manifest* is the one record that points at both. A *commit* is an atomic write that is on
//! the disk when it returns.
//!
//! `sled_files` reads sled's files without sled, `database` makes sled durable and safe to call, and
//! `store` holds the locks. Then `manifest`, `offsets`, `log`, `checkpoints`, `cleanup`, `graphs`,
//! `open` and `backup` each add methods to [`Store`], using only the modules before them.
//! `docs/files.md` describes the keys.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.
//! What it stores stays readable.

#![doc(hidden)]

mod backup;
mod checkpoints;
mod chunks;
mod cleanup;
mod database;
mod error;
mod graphs;
mod keys;
mod lock;
mod log;
mod manifest;
mod offsets;
mod open;
mod replay_cost;
mod running_backups;
mod sled_files;
mod store;
mod temporary;
#[cfg(test)]
mod tests;

pub use backup::{BackupError, BackupSize, copy_backup};
pub use checkpoints::{StoredCheckpoints, StoredGeneration};
pub use database::StoreAccess;
pub use error::StoreError;
pub use log::AppliedBatches;
pub use manifest::GraphInfo;
pub use offsets::{PartitionOffsets, RecordFingerprint, SkippedBatches, TopicOffsets};
pub use store::Store;
pub use temporary::{TemporaryFolder, claim_temporary, remove_abandoned};
