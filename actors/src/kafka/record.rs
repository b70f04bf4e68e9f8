//! Converts a record of the queries topic to the pipeline's input.

use rdkafka::message::{BorrowedHeaders, BorrowedMessage, Message as _, OwnedHeaders};

use super::framing::unframed;
use super::offsets::TrackedOffset;
use super::position::RecordPosition;
use crate::protocol::{QueryError, RequestId, RequestPayload};

/// An owned copy of a record of the queries topic, ready to be submitted to the pipeline.
pub(super) struct QueryRecord {
    pub(super) source: TrackedOffset,
    pub(super) payload: RequestPayload,
    /// The id for a request that has none: the record's key, or else its position.
    pub(super) default_id: RequestId,
    /// They are copied whole and never read, because rdkafka panics on a header name that is not
    /// UTF-8.
    pub(super) headers: Option<OwnedHeaders>,
}

impl QueryRecord {
    /// A record in `skip_records` is not read, and is answered with an error.
    pub(super) fn new(
        message: &BorrowedMessage<'_>,
        topic: &str,
        source: TrackedOffset,
        skip_records: &[RecordPosition],
    ) -> Self {
        let position = RecordPosition::of(message);
        let json = match skip_records.contains(&position) {
            true => Err("the record is listed in kafka.skip_records"),
            false => (message.payload().ok_or("the record has no value")).and_then(unframed),
        };
        let payload = match json {
            Ok(json) => RequestPayload::Json(json.to_vec()),
            Err(cause) => RequestPayload::Unreadable(QueryError::bad_request(cause)),
        };
        let key = message
            .key()
            .filter(|key| (1..=RequestId::MAX_BYTES).contains(&key.len()));
        // An id made from the position is the same when the record is replayed.
        let default_id = RequestId::Text(match key.and_then(|key| str::from_utf8(key).ok()) {
            Some(key) => key.to_owned(),
            None => position.name(topic),
        });
        Self {
            source,
            payload,
            default_id,
            headers: message.headers().map(BorrowedHeaders::detach),
        }
    }
}
