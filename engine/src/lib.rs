//! Subgraph matching on property graphs.

mod pattern;
mod value;

pub use value::{Value, ValueRef};
