//! The forms in which a transport can submit a request.

use serde_json::Value;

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

impl RequestPayload {
    /// Whether parsing and binding it could take more than a few milliseconds.
    pub(crate) fn is_large(&self) -> bool {
        const LARGE_BYTES: usize = 32 << 10;

        let bytes = match self {
            Self::Json(json) => json.len(),
            Self::Request(request) | Self::Subgraph(request) | Self::Stale(request) => {
                let parameters = request.params.iter().flat_map(|all| all.values());
                request.pattern.len() + parameters.map(approximate_bytes).sum::<usize>()
            }
            _ => 0,
        };
        bytes >= LARGE_BYTES
    }
}

/// About the length of a parameter's JSON. The items of a list are not read.
fn approximate_bytes(value: &Value) -> usize {
    const ITEM_BYTES: usize = 8;

    match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.len() * ITEM_BYTES,
        _ => ITEM_BYTES,
    }
}
