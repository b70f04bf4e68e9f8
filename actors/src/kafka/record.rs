//! Converts a record of the queries topic to the pipeline's input.

use rdkafka::message::{BorrowedMessage, Message as _};

use super::offsets::TrackedOffset;
use crate::protocol::{QueryError, RequestId, RequestPayload};

/// An owned copy of a record of the queries topic, ready to be submitted to the pipeline.
pub(super) struct QueryRecord {
    pub(super) source: TrackedOffset,
    pub(super) payload: RequestPayload,
    /// The id for a request that has none: the record's key, or else its position.
    pub(super) default_id: RequestId,
}

impl QueryRecord {
    /// Headers are never read, because rdkafka panics on a header name that is not UTF-8.
    pub(super) fn new(message: &BorrowedMessage<'_>, topic: &str, source: TrackedOffset) -> Self {
        let payload = match message.payload() {
            Some(json) => RequestPayload::Json(json.to_vec()),
            None => RequestPayload::Unreadable(QueryError::bad_request("the record has no value")),
        };
        let key = message
            .key()
            .filter(|key| (1..=RequestId::MAX_BYTES).contains(&key.len()));
        // An id made from the position is the same when the record is replayed.
        let default_id = RequestId::Text(match key.and_then(|key| str::from_utf8(key).ok()) {
            Some(key) => key.to_owned(),
            None => format!("{topic}-{}-{}", source.partition, source.offset),
        });
        Self {
            source,
            payload,
            default_id,
        }
    }
}
