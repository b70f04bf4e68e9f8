//! What every learner goes through: split the queries, train, evaluate, checkpoint, serve.

mod checkpoint;
mod contest;
mod evaluation;
mod history;
mod judge;
mod kind;
mod learner;
mod ledger;
mod pace;
mod record;
mod split;
mod steering;
#[cfg(test)]
mod tests;
mod training;

pub use checkpoint::{About, Checkpoint};
pub use evaluation::{Evaluation, LossyVerdict, NamedVerdict, PlanTotal};
pub use history::{Entry, History, InService, Stored};
pub use kind::{Kind, Prepared};
pub use learner::{Help, Learner, Outcome, Saved};
pub use ledger::{Action, Decision, Duty, Ledger};
pub use pace::Pace;
pub use split::Split;
pub use training::Training;
