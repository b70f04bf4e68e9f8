//! The messages of the consumer and producer actors, in the order in which a query meets them.

use std::sync::Weak;
use std::time::Duration;

use actix::Message;
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedHeaders;

use super::offsets::TrackedOffset;
use crate::protocol::{Response, ResponseSplitter};

/// Tells the consumer actor that its client has records or events to read.
pub(super) struct PollRecords;

impl Message for PollRecords {
    type Result = ();
}

/// Asks the producer actor to send a finished response to the results topic.
pub(super) struct SendResponse {
    /// The record that the request came in.
    pub(super) source: TrackedOffset,
    /// Expires when the request's partition is revoked. The partition's next owner answers from the
    /// start, and further parts from this instance would mix with its parts.
    pub(super) assignment: Weak<()>,
    /// The headers of the request's record.
    pub(super) headers: Option<OwnedHeaders>,
    pub(super) response: Response,
}

impl Message for SendResponse {
    type Result = ();
}

/// A response that is being sent, a part at a time. It travels with each record as librdkafka's
/// opaque value, and comes back in the [`DeliveryReport`].
pub(super) struct OutgoingResponse {
    pub(super) source: TrackedOffset,
    pub(super) assignment: Weak<()>,
    /// The key of every record: the request's id.
    pub(super) key: String,
    /// The headers of every record: the request's.
    pub(super) headers: Option<OwnedHeaders>,
    pub(super) splitter: ResponseSplitter,
}

/// Tells the producer actor whether the brokers acknowledged one record of a response.
pub(super) struct DeliveryReport {
    pub(super) outgoing: Box<OutgoingResponse>,
    pub(super) error: Option<KafkaError>,
}

impl Message for DeliveryReport {
    type Result = ();
}

/// Tells the consumer actor that the whole response to this record has been acknowledged.
pub(super) struct ResponseDelivered(pub(super) TrackedOffset);

impl Message for ResponseDelivered {
    type Result = ();
}

/// Tells the consumer actor to stop reading, and to end once every query that it has started is
/// answered or this time is up.
pub(super) struct StartDrain(pub(super) Duration);

impl Message for StartDrain {
    type Result = ();
}
