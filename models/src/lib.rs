//! The learned parts of Seine, and the lifecycle that they share.
//!
//! This crate serves the daemon and the benchmarks, and has no stable interface of its own.

#![doc(hidden)]

mod error;
mod kinds;
mod l2p;
mod lifecycle;
mod neural;
mod parallel;
mod ranked_training;
mod rl_qvo;
mod scale;
#[cfg(test)]
mod testing;
mod training_queries;
mod vf3_oracle;
pub mod workload;

pub use error::ModelError;
pub use kinds::KINDS;
pub use l2p::L2pModel;
pub use lifecycle::{
    Checkpoint, CheckpointMetadata, CpuThrottle, GenerationEntry, Learner, LifecycleAction,
    LifecycleDecision, LossyPlanVerdict, ModelEvaluation, ModelHistory, ModelKind, ModelUse,
    ModelsInService, NamedPlanVerdict, PlanTotal, PreparedModel, PromotionLog, RequestClass,
    SavedModel, StoredModel, TrainTestSplit, TrainingContext, ValuedTrial,
};
pub use neural::{ComputeDevice, NetworkWeights};
pub use rl_qvo::{HeuristicOrderer, OrderMethod, OrderModel, OrderSettings};
pub use scale::ScaleModel;
pub use vf3_oracle::{OracleAccuracy, OracleModel};
