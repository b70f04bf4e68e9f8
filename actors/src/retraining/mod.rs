//! Online retraining: keeps a daemon's models fit for the queries that it is getting.
//!
//! ```text
//! answered queries → sample → drift → train → evaluate → promote → review, audit → roll back
//! ```
//!
//! One actor does all the bookkeeping, and slow work runs in throttled background jobs. Each of
//! these owns the next:
//!
//! - `actor`: the actor, and [`Retrainer`], the handle by which the daemon calls it.
//! - `supervisor`: follows the catalogue of graphs, and shares the CPU among the jobs.
//! - `monitor`: one for each graph. It samples the graph's `traffic` and detects `drift`.
//! - `controller`: one for each graph and kind of model. It starts the jobs, and acts on their
//!   results.
//!
//! There are three jobs. A training makes a `challenger`, a new model that is promoted only if it
//! beats those in service. A `review` times the models in service again. An `audit` checks
//! approximate answers against exact ones.

mod actor;
mod admin;
mod audit;
mod challenger;
mod controller;
mod dependencies;
mod drift;
mod error;
mod job;
mod model_store;
mod monitor;
mod outbox;
mod report;
mod review;
mod sample;
mod serving;
mod sharing;
mod supervisor;
#[cfg(test)]
mod tests;
mod traffic;

pub use actor::Retrainer;
pub use admin::{ModelAdminAction, ModelAdminReport};
pub use challenger::{incremental_epochs, training_device};
pub use dependencies::Dependencies;
pub use drift::DriftDetector;
pub use error::RetrainError;
pub use report::{AuditReport, GenerationReport, GraphModelsReport, ModelReport, TrafficReport};
pub use serving::model_assignments;
