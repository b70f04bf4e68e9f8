//! Keeps a daemon's models fit for its traffic.
//!
//! ```text
//! answered queries → sample → drift → train → judge → promote → review, audit → roll back
//! ```

mod actor;
mod audit;
mod challenger;
mod controller;
mod dependencies;
mod drift;
mod error;
mod job;
mod model_change;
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
pub use challenger::{incremental_epochs, training_device};
pub use dependencies::Dependencies;
pub use drift::DriftDetector;
pub use error::RetrainError;
pub use model_change::{ModelChange, ModelChangeReport};
pub use report::{AuditReport, GenerationReport, GraphModelsReport, ModelReport, TrafficReport};
pub use serving::model_assignments;
