//! The trained models in service for a graph, and the choice of models for a request.
//!
//! The query path depends on no learning code. A model is stored with its type erased, and the
//! stage that uses it downcasts it to the engine's trait for that kind of model. `retraining`
//! decides which generation serves in which [`ModelRole`].
//!
//! A plan is *lossy* if it may miss matches. The *audit*, also in `retraining`, answers a sample of
//! lossy queries again exactly, and stops a plan whose quality is below its target.

mod oracle_choice;
mod rank_plan;
mod served;
mod set;

pub(crate) use oracle_choice::OracleChoice;
pub use rank_plan::RankPlan;
pub use served::{ChosenModel, ModelAssignment, ModelRole, ServedModel};
pub use set::ModelSet;
