//! Configuration, metrics and logging. This crate serves the `seine` binary, and has no stable
//! interface of its own.

pub mod config;
pub mod logging;
pub mod metrics;
