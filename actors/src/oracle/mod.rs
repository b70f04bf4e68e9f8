//! Batched inference for the learned oracle, which predicts whether a partial match can be
//! completed.
//!
//! The engine's search never calls a model: it stops with questions. Its [`OracleClient`] submits
//! them to the [`InferenceQueue`], and the query gives its worker to other queries while it waits.
//! The oracle's actor has a thread of its own, so that inference does not hold up the daemon's
//! workers. All requests that arrive while it is busy make its next batch. If no reply comes in
//! time, the search goes on without one. In a command such as `seine run`, where a query keeps its
//! worker, the worker waits for the reply.

mod actor;
mod backlog;
mod client;
mod queue;
mod request;

pub(crate) use client::OracleClient;
pub(crate) use queue::InferenceQueue;
