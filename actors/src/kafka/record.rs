//! A record of the queries topic, as the pipeline takes it.

use rdkafka::message::{BorrowedMessage, Message as _};

use super::offsets::Ticket;
use crate::protocol::{Id, QueryError};
use crate::runtime::Payload;

pub(super) struct Record {
    pub(super) ticket: Ticket,
    pub(super) payload: Payload,
    pub(super) default_id: Id,
}

impl Record {
    /// Headers are never read: the client panics on a name that is not UTF-8.
    pub(super) fn new(message: &BorrowedMessage<'_>, topic: &str, ticket: Ticket) -> Self {
        let payload = match message.payload() {
            Some(json) => Payload::Json(json.to_vec()),
            None => Payload::Unreadable(QueryError::bad_request("the record has no value")),
        };
        let key = message
            .key()
            .filter(|key| (1..=Id::LONGEST).contains(&key.len()));
        // An id made from the position is the same when the record is replayed.
        let default_id = Id::Text(match key.and_then(|key| str::from_utf8(key).ok()) {
            Some(key) => key.to_owned(),
            None => format!("{topic}-{}-{}", ticket.partition, ticket.offset),
        });
        Self {
            ticket,
            payload,
            default_id,
        }
    }
}
