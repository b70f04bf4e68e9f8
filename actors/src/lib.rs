//! The daemon's moving parts: everything between a transport and the engine.
//!
//! A query passes through one actor for each stage. A pattern with fuzzy terms takes a single
//! stage, `rank`, in place of the middle three.
//!
//! ```text
//! Kafka / HTTP / stdin → ingest → filter → order → enumerate → publish → Kafka / HTTP / stdout
//! ```
//!
//! Each module imports only modules that are listed before it.
//!
//! | Module | Its job |
//! |---|---|
//! | `protocol` | Requests, responses and their JSON. |
//! | `models` | The trained models in service, and which of them a request gets. |
//! | `update_feed` | How a `fresh` query waits for updates. |
//! | `catalogue` | The newest snapshot of each graph. |
//! | `limits` | Admission control, and the ceilings on memory. |
//! | `sampler` | A sample of the answered queries, for retraining. |
//! | `job` | One query's state, from admission to its response. |
//! | `oracle` | Batched inference for searches that ask the learned oracle. |
//! | `scheduler` | Which query a free worker runs next. |
//! | `stages` | The actor of each stage. |
//! | `runtime` | [`Pipeline`], the way in, and the worker threads that run the stages. |
//! | `live` | Changes to the graphs in service, and compaction. |
//! | `kafka` | Queries from a topic, and replication of graphs and models between instances. |
//! | `retraining` | Drift detection, and the training, promotion and audit of models. |
//!
//! Only Seine's own crates use this one. It is hidden as a whole, and any release may change it.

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
mod update_feed;

pub use catalogue::{Catalogue, Snapshot};
pub use job::CancelOnDrop;
pub use kafka::{
    KafkaFailure, KafkaHealth, KafkaService, ModelKey, Replica, ReplicatedModels,
    check_kafka_clients,
};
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
