//! Seine's learned methods, and the lifecycle that they share.
//!
//! Each method follows a paper, has a folder of its own, and implements [`Learner`]:
//!
//! - `rl_qvo` learns matching orders, and the query vertex that a search should start from.
//! - `vf3_oracle` learns which partial matches can be completed.
//! - `l2p` learns to plan the search for a ranked query.
//! - `scale` learns to select the small subgraph that holds a ranked query's best matches.
//!
//! They are built from `neural` (devices, parameters and the MLP), `training_queries`, `parallel`
//! and, for the last two, `ranked_training`. `lifecycle` trains, evaluates, stores and promotes any
//! learner that is listed in [`KINDS`], and [`workload`] samples and times queries.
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
    SavedModel, StoredModel, TrainTestSplit, TrainingContext, TrialWithAnswer,
};
pub use neural::{ComputeDevice, NetworkWeights};
pub use rl_qvo::{HeuristicOrderer, OrderMethod, OrderModel, OrderSettings};
pub use scale::ScaleModel;
pub use vf3_oracle::{OracleAccuracy, OracleModel};
