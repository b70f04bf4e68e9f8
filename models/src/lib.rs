//! The learned parts of Seine, and the lifecycle that they share.
//!
//! This crate serves the daemon and the benchmarks, and has no stable interface of its own.

#![doc(hidden)]

mod device;
mod error;
mod examples;
mod kinds;
mod l2p;
mod lifecycle;
mod parallel;
mod parameters;
mod ranking;
mod rl_qvo;
mod scale;
#[cfg(test)]
mod testing;
mod vf3_oracle;
pub mod workload;

pub use device::Device;
pub use error::ModelError;
pub use kinds::KINDS;
pub use l2p::L2pModel;
pub use lifecycle::{
    About, Action, Checkpoint, Decision, Duty, Entry, Evaluation, Help, History, InService, Kind,
    Learner, Ledger, LossyVerdict, NamedVerdict, Outcome, Pace, PlanTotal, Prepared, Saved, Split,
    Stored, Training,
};
pub use parameters::Weights;
pub use rl_qvo::{HandMade, Method, OrderModel, OrderSettings};
pub use scale::ScaleModel;
pub use vf3_oracle::{Accuracy, OracleModel};
