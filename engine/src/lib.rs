//! Subgraph matching on property graphs.

mod pattern;
mod value;

pub use pattern::{Pattern, PatternError};
pub use value::{Value, ValueRef};
