//! Models.

mod oracle_choice;
mod rank_plan;
mod served;
mod set;

pub(crate) use oracle_choice::OracleChoice;
pub use rank_plan::RankPlan;
pub use served::{ChosenModel, ModelAssignment, ModelRole, ServedModel};
pub use set::ModelSet;
