//! What every learner goes through: split the queries, train, evaluate, checkpoint, serve.

mod changes;
mod checkpoint;
mod comparison;
mod evaluation;
mod history;
mod kind;
mod learner;
mod promotion_log;
mod serving_record;
mod split;
#[cfg(test)]
mod tests;
mod throttle;
mod timing;
mod training;

pub use checkpoint::{Checkpoint, CheckpointMetadata};
pub use evaluation::{LossyPlanVerdict, ModelEvaluation, NamedPlanVerdict, PlanTotal};
pub use history::{GenerationEntry, ModelHistory, ModelsInService, StoredModel};
pub use kind::{ModelKind, PreparedModel};
pub use learner::{Learner, ModelUse, SavedModel, ValuedTrial};
pub use promotion_log::{LifecycleAction, LifecycleDecision, PromotionLog, RequestClass};
pub use split::TrainTestSplit;
pub use throttle::CpuThrottle;
pub use training::TrainingContext;
