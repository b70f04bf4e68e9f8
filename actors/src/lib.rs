//! The actors that carry a query from request to response.
//!
//! ```text
//! Kafka / HTTP / stdin → ingest → filter → order → enumerate → publish → Kafka / HTTP / stdout
//! ```
//!
//! This crate is plumbing between Seine's own. It is hidden as a whole, and any release may change it.

#![doc(hidden)]

mod catalogue;
mod job;
mod kafka;
mod limits;
mod live;
mod models;
mod oracle;
mod protocol;
pub mod retraining;
mod runtime;
mod sampler;
mod scheduler;
mod stages;

pub use catalogue::{Catalogue, Snapshot};
pub use job::CancelOnDrop;
pub use kafka::{KafkaFailure, KafkaHealth, KafkaService, ModelKey, Replica, ReplicatedModels};
pub use limits::AdmissionPermit;
pub use live::{AppliedUpdate, GraphUpdate, LiveGraphs, UpdateError, read_batch};
pub use models::{ChosenModel, ModelAssignment, ModelRole, ModelSet, RankPlan, ServedModel};
pub use protocol::{
    BackjumpSetting, ErrorCode, MatchedSubgraph, PlanRequest, QueryError, QueryStats, QueryStatus,
    RankEntry, Request, RequestId, RequestPayload, ResourceGuard, Response, UsedModel,
};
pub use runtime::Pipeline;
pub use sampler::{QueryObservation, TrafficSampler};
pub use scheduler::SchedulingPolicy;
