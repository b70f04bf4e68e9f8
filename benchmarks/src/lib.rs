//! The benchmarks behind the figures in `docs/`.
//!
//! Each public module has a benchmark or two: a struct of command-line flags, whose `run` prints a
//! Markdown table. Those that have a second answer to compare with fail if the two differ. The
//! private modules are what they share: data sets, generated graphs, child processes and
//! reports.

pub mod changes;
mod daemon;
mod dataset;
pub mod growth;
pub mod learning;
mod matcher;
pub mod memory;
mod model_cache;
mod options;
pub mod oracle;
pub mod overhead;
mod peer;
pub mod peers;
mod power_law;
pub mod published;
pub mod ranking;
mod report;
pub mod retraining;
pub mod scaling;
pub mod serving;
mod statistics;
pub mod threads;
