//! The forms in which a transport can submit a request.

use super::{QueryError, Request};

/// A request as a transport hands it to the pipeline, parsed or not.
pub enum RequestPayload {
    /// A request's JSON, which a worker will parse.
    Json(Vec<u8>),
    /// A request built in this process.
    Request(Box<Request>),
    /// The same, answered with a [`MatchedSubgraph`](crate::MatchedSubgraph) in place of matches.
    Subgraph(Box<Request>),
    /// A `fresh` request whose time ran out while it waited for updates.
    Stale(Box<Request>),
    /// Input that the transport could not read. Its error response takes the same path as any
    /// other, so it keeps its place in the output and its Kafka offset is stored.
    Unreadable(QueryError),
    /// Makes a stage panic.
    #[cfg(test)]
    Fault,
}
