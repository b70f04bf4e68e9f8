//! Exact subgraph matching, in the usual three phases: filter, order and enumerate.

pub(crate) mod bipartite;
pub(crate) mod filter;
mod kernels;
mod mask;
pub(crate) mod matches;
mod order;
pub(crate) mod query;
pub(crate) mod search;
mod symmetry;
