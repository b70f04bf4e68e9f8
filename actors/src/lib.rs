//! The actors that carry a query from request to response.
//!
//! ```text
//! Kafka / HTTP / stdin → ingest → filter → order → enumerate → publish → Kafka / HTTP / stdout
//! ```
//!
//! This crate is plumbing between Seine's own. It is hidden as a whole, and any release may change it.

#![doc(hidden)]

mod catalogue;
mod kafka;
mod live;
mod models;
mod oracle;
mod protocol;
pub mod retraining;
mod runtime;
mod stages;

pub use catalogue::{Catalogue, Snapshot};
pub use kafka::{KafkaFailure, KafkaHealth, KafkaService, Replica, SharedModels, Subject};
pub use live::{Applied, LiveGraphs, Update, UpdateError, read_batch};
pub use models::{Assignment, Chosen, Model, Models, Role};
pub use protocol::{
    Backjump, Drawing, ErrorCode, Id, Place, PlanRequest, QueryError, RankJson, Request, Response,
    Stats, Status, UsedModel,
};
pub use runtime::{CancelOnDrop, Observation, Payload, Permit, Pipeline, Scheduling, Tap};
pub use stages::RankPlan;
