//! The learned parts of Seine, and the lifecycle that they share.
//!
//! This crate serves the daemon and the benchmarks, and has no stable interface of its own.

mod device;
mod error;
mod lifecycle;
mod order;
mod parallel;
mod parameters;
#[cfg(test)]
mod testing;

pub use device::Device;
pub use error::ModelError;
pub use lifecycle::{
    About, Checkpoint, Entry, Evaluation, History, InService, Learner, PlanTotal, Split, Stored,
    Training,
};
pub use order::{HandMade, Method, OrderModel, OrderSettings};
pub use parameters::Weights;
