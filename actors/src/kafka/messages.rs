//! Messages.

use std::sync::Weak;
use std::time::Duration;

use actix::Message;
use rdkafka::error::KafkaError;

use super::offsets::TrackedOffset;
use crate::protocol::{Response, ResponseSplitter};

/// The client has something to read.
pub(super) struct PollRecords;

impl Message for PollRecords {
    type Result = ();
}

/// A response to send.
pub(super) struct SendResponse {
    pub(super) source: TrackedOffset,
    /// Lapses when the request's partition is revoked. Its next owner answers from the start,
    /// and more parts from here would mix with those.
    pub(super) claim: Weak<()>,
    pub(super) response: Response,
}

impl Message for SendResponse {
    type Result = ();
}

/// A response on its way. It travels with its record, and comes back in the delivery report.
pub(super) struct OutgoingResponse {
    pub(super) source: TrackedOffset,
    pub(super) claim: Weak<()>,
    pub(super) key: String,
    pub(super) splitter: ResponseSplitter,
}

/// What became of an answer's record.
pub(super) struct DeliveryReport {
    pub(super) outgoing: Box<OutgoingResponse>,
    pub(super) error: Option<KafkaError>,
}

impl Message for DeliveryReport {
    type Result = ();
}

/// A record's whole answer is delivered.
pub(super) struct ResponseDelivered(pub(super) TrackedOffset);

impl Message for ResponseDelivered {
    type Result = ();
}

/// Stop reading, and end once all that was started is answered or this time is up.
pub(super) struct StartDrain(pub(super) Duration);

impl Message for StartDrain {
    type Result = ();
}
