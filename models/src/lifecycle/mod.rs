//! The lifecycle that every learned method shares: split the queries, train, evaluate, store, serve
//! and roll back.
//!
//! A method implements [`Learner`], and [`ModelKind`] erases its type, so that the rest is written
//! once:
//!
//! - `split` divides a workload into training and held-out queries, by their `query_hash`.
//! - `training` fits a model, `timing` runs it and its rivals on the held-out queries, and
//!   `comparison` turns their times into a [`ModelEvaluation`].
//! - `checkpoint` is the stored form of a model with its evaluation.
//! - `history` numbers a graph's checkpoints as generations and works out which of them serve.
//!   `changes` promotes, pins and rolls them back, and records each change in the `promotion_log`.
//! - `serving_record` carries the serving models to other instances.

mod changes;
mod checkpoint;
mod comparison;
mod context;
mod evaluation;
mod history;
mod kind;
mod learner;
mod promotion_log;
mod query_hash;
mod serving_record;
mod split;
mod stored_log;
#[cfg(test)]
mod tests;
mod throttle;
mod timing;
mod training;

pub use checkpoint::{Checkpoint, CheckpointMetadata};
pub use context::TrainingContext;
pub use evaluation::{LossyPlanVerdict, ModelEvaluation, NamedPlanVerdict, PlanTotal};
pub use history::{GenerationEntry, ModelHistory, ModelsInService, StoredModel};
pub use kind::{ModelKind, PreparedModel};
pub use learner::{Learner, ModelUse, SavedModel, TrialWithAnswer};
pub use promotion_log::{LifecycleAction, LifecycleDecision, PromotionLog, RequestClass};
pub use split::TrainTestSplit;
pub use throttle::CpuThrottle;
