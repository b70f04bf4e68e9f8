//! Reads the files of a sled 0.34 database without sled, and never writes to them.
//!
//! Sled cannot be opened only to read. Its recovery needs room on the disk, takes any damage or
//! failed read for the end of its log, erases what follows, and panics if a page is then missing. So
//! the store looks at the files through this module before it lets sled open them. It also reads
//! through it when sled cannot write, which is what lets a full disk be backed up.
//!
//! Sled keeps a B-link `tree`, each of whose nodes is a page. A page is a base and up to nine
//! changes to it, and each of those *fragments* is a message in the `log_file`. A `snapshot` holds
//! the `page_table`, which says where the fragments are, as it was when sled was last opened.
//! `recovery` brings that up to date by sled's own rules, so both find the same state after a crash.

mod decoder;
mod log_file;
mod node;
mod page_table;
mod recovery;
mod snapshot;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use log_file::{BLOB_FOLDER, LOG_FILE};
pub(crate) use snapshot::SNAPSHOT_PREFIX;
pub(crate) use tree::{FileCursor, SledFiles};
