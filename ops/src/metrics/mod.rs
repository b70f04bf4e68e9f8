//! Every Prometheus metric, defined once, in a file for each subject.
//!
//! A subject's file calls `define_metrics!`, which makes a static with a field for each metric, as
//! in `QUERIES.splits.increment(1)`. A new subject must also be listed in `exporter`.
//!
//! No label holds text that a client sent, other than the name of a graph that is being served.

mod changes;
mod define;
mod exporter;
mod family;
mod graphs;
mod http;
mod kafka;
mod learning;
mod oracle;
mod queries;
mod service;

pub use changes::*;
pub use exporter::MetricsExporter;
pub use family::forget_graph;
pub use graphs::*;
pub use http::*;
pub use kafka::*;
pub use learning::*;
pub use oracle::*;
pub use queries::*;
pub use service::*;
