//! Sled, with the guarantees that it lacks.
//!
//! - A commit reaches the disk (`writable`).
//! - A commit that is lost, whole or in part, is noticed (`commits`).
//! - Damage is found before sled can make it worse, and what a failed open or restore left is not
//!   taken for damage (`inspection`).
//! - No call panics or waits for ever, and errors are in plain words (`guarded`).
//! - What has been committed can still be read once nothing can be written (`durable`, `entries`).

mod batch;
mod commits;
mod durable;
mod entries;
mod guarded;
mod inspection;
mod layout;
mod writable;

pub(crate) use batch::WriteBatch;
pub(crate) use commits::{CommitRecord, recorded_commit_count};
pub(crate) use durable::DurableDatabase;
pub use durable::StoreAccess;
pub(crate) use entries::Entries;
pub(crate) use inspection::FORMAT_WITH_LOG;
pub(crate) use layout::{
    STAGING_FOLDER, check_restore_folders, holds_database, remove_staging_folder, swap_in_database,
};
