//! Oracle.

mod actor;
mod backlog;
mod client;
mod queue;
mod request;

pub(crate) use client::OracleClient;
pub(crate) use queue::InferenceQueue;
