//! Columnar storage of properties: one sparse property column for each key.
//!
//! A *row* is the number of a vertex or of an edge. [`column`](mod@column) has the immutable
//! columns of a base, and [`versioned`] adds the overlay of changed values through which queries
//! read them. Both keep a hash index, so that an equality finds its rows without a scan.

mod column;
mod versioned;

pub(super) use column::{PropertyColumn, PropertyTable, ValueTag};
pub(crate) use versioned::{VersionedColumn, VersionedProperties};
