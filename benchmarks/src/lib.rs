//! The measurements behind the manual's figures. Each public module is one benchmark.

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
