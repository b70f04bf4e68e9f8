//! The traits and features through which learned models plug into a search.

pub(crate) mod learned_order;
pub(crate) mod oracle;
