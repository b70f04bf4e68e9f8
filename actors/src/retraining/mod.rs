//! Keeps a daemon's models fit for its traffic.
//!
//! ```text
//! answered queries → sample → drift → train → judge → promote → review, audit → roll back
//! ```

mod actor;
mod attempt;
mod audit;
mod drift;
mod error;
mod job;
mod outbox;
mod report;
mod review;
mod sample;
mod serving;
mod sharing;
mod shelf;
mod steer;
mod supervisor;
mod surroundings;
#[cfg(test)]
mod tests;
mod track;
mod traffic;
mod watched;

pub use actor::Retrainer;
pub use attempt::{incremental_epochs, training_device};
pub use drift::Detector;
pub use error::RetrainError;
pub use report::{AuditReport, GenerationReport, GraphReport, ModelReport, TrafficReport};
pub use serving::assignments;
pub use steer::{Steer, Steered};
pub use surroundings::Surroundings;
