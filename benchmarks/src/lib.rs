//! The measurements behind `docs/benchmarks.md`, one module each.

mod dataset;
pub mod learning;
mod matcher;
pub mod memory;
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
pub mod threads;
