//! Payload.

use super::{QueryError, Request};

/// What a transport hands to the pipeline.
pub enum RequestPayload {
    /// A request that a worker will parse.
    Json(Vec<u8>),
    /// A request built in this process.
    Request(Box<Request>),
    /// The same, answered with a [`Subgraph`](crate::Drawing) in place of matches.
    Subgraph(Box<Request>),
    /// Something that the transport could not read. It is answered in its turn.
    Unreadable(QueryError),
    /// Makes a stage panic.
    #[cfg(test)]
    Fault,
}
