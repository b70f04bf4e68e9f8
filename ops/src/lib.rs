//! Configuration, metrics and logging.
//!
//! This crate is plumbing between Seine's own. It is hidden as a whole, and any release may change it.

#![doc(hidden)]

pub mod config;
pub mod logging;
pub mod metrics;
