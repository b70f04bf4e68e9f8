//! What an operator configures and observes: settings, Prometheus metrics and logs.
//!
//! This crate is plumbing between Seine's own crates, and any release may change its interface.

#![doc(hidden)]

pub mod config;
pub mod logging;
pub mod metrics;
