//! The producer actor: sends responses to the results topic, in parts if they are large.
//!
//! A response has only one record in flight at a time. So its parts arrive in order, a retry
//! repeats only one of them, and the arrival of the last part implies that of all before it.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Recipient};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, Producer as _};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::ResultsClient;
use super::config::max_record_bytes;
use super::health::ServingRights;
use super::messages::{DeliveryReport, OutgoingResponse, ResponseDelivered, SendResponse};
use super::send_queue::SendQueue;
use super::stop_system::StopSystemOnDrop;
use super::throttle::LogThrottle;
use crate::protocol::ResponseSplitter;

/// An allowance for the bytes that a record and its batch take beside the key and the value.
const FRAMING_BYTES: usize = 256;

/// An allowance for a record's headers, whose size cannot be read. If they are larger, the record is
/// refused, and is then cut smaller.
const HEADER_BYTES: usize = 4096;

const RETRY_AFTER: Duration = Duration::from_secs(1);

/// The actor that writes responses to the results topic, retries until each is acknowledged, and
/// then tells the consumer actor.
pub(super) struct ResultProducer {
    client: ResultsClient,
    topic: String,
    max_record_bytes: usize,
    consumer: Recipient<ResponseDelivered>,
    rights: Arc<ServingRights>,
    queue: SendQueue<Box<OutgoingResponse>>,
    log_throttle: LogThrottle<Option<RDKafkaErrorCode>>,
    _stop_system: StopSystemOnDrop,
}

impl ResultProducer {
    pub(super) fn new(
        client: ResultsClient,
        config: &KafkaConfig,
        consumer: Recipient<ResponseDelivered>,
        rights: Arc<ServingRights>,
    ) -> Self {
        Self {
            client,
            topic: config.results.clone(),
            max_record_bytes: max_record_bytes(config),
            consumer,
            rights,
            queue: SendQueue::new(),
            log_throttle: LogThrottle::new(),
            _stop_system: StopSystemOnDrop,
        }
    }

    /// Sends the current part of every response that the queue releases. A response whose partition
    /// has been revoked is dropped.
    fn dispatch(&mut self, context: &mut Context<Self>) {
        while let Some(mut outgoing) = self.queue.take() {
            if outgoing.assignment.strong_count() == 0 {
                // If the right is missing, the next answer will show it.
                self.rights.write_results.granted();
                self.queue.complete();
                continue;
            }
            let (key, json) = (outgoing.key.clone(), outgoing.splitter.encode());
            let headers = outgoing.headers.clone();
            let mut record = BaseRecord::with_opaque_to(&self.topic, outgoing)
                .key(&key)
                .payload(&json);
            record.headers = headers;
            if let Err((
                error,
                BaseRecord {
                    delivery_opaque: outgoing,
                    ..
                },
            )) = self.client.send(record)
            {
                self.on_failed(outgoing, &error, context);
            }
        }
    }

    /// Queues the response's next part or, after the last, lets the consumer store the offset.
    fn on_delivered(&mut self, mut outgoing: Box<OutgoingResponse>) {
        self.queue.complete();
        KAFKA.delivered.increment(1);
        self.rights.write_results.granted();
        if outgoing.splitter.advance() {
            self.queue.push(outgoing);
        } else {
            let source = outgoing.source;
            // Dropping releases the admission permit, which the consumer needs for its next record.
            drop(outgoing);
            self.consumer.do_send(ResponseDelivered(source));
        }
    }

    /// Arranges to send a failed record again: alone or smaller if it was refused for its size, and
    /// otherwise after a delay. A record is never given up on, so the request's offset is not
    /// stored until some answer is delivered.
    fn on_failed(
        &mut self,
        mut outgoing: Box<OutgoingResponse>,
        error: &KafkaError,
        context: &mut Context<Self>,
    ) {
        let was_alone = self.queue.complete();
        KAFKA.undelivered.increment(1);
        let fatal = self.client.client().fatal_error();
        // An idempotent producer that may write to no topic is refused its id, for the cluster.
        if let Some(
            RDKafkaErrorCode::TopicAuthorizationFailed
            | RDKafkaErrorCode::ClusterAuthorizationFailed,
        ) = (fatal.as_ref().map(|(code, _)| *code)).or(error.rdkafka_error_code())
        {
            self.rights.write_results.refused();
        }
        if let Some((_, reason)) = fatal {
            tracing::error!(reason, "the Kafka producer failed");
            return context.stop();
        }
        let is_too_large = matches!(
            error.rdkafka_error_code(),
            Some(RDKafkaErrorCode::MessageSizeTooLarge | RDKafkaErrorCode::MessageBatchTooLarge)
        );
        // The headers go last, when they leave no room even for an error.
        if is_too_large
            && (!was_alone || outgoing.splitter.shrink() || outgoing.headers.take().is_some())
        {
            return self.queue.push_suspect(outgoing);
        }
        if self.log_throttle.allows(error.rdkafka_error_code()) {
            tracing::warn!(topic = self.topic, %error, "an answer was not delivered; trying again");
        }
        context.run_later(RETRY_AFTER, |producer, context| {
            producer.queue.push(outgoing);
            producer.dispatch(context);
        });
    }
}

impl Actor for ResultProducer {
    type Context = Context<Self>;
}

impl Handler<SendResponse> for ResultProducer {
    type Result = ();

    fn handle(
        &mut self,
        SendResponse {
            source,
            assignment,
            headers,
            response,
        }: SendResponse,
        context: &mut Context<Self>,
    ) {
        let key = response.id.to_string();
        let header_bytes =
            (headers.as_ref()).map_or(0, |_| HEADER_BYTES.min(self.max_record_bytes / 4));
        let beside_value = FRAMING_BYTES + key.len() + header_bytes;
        let splitter =
            ResponseSplitter::new(response, self.max_record_bytes.saturating_sub(beside_value));
        self.queue.push(Box::new(OutgoingResponse {
            source,
            assignment,
            key,
            headers,
            splitter,
        }));
        self.dispatch(context);
    }
}

impl Handler<DeliveryReport> for ResultProducer {
    type Result = ();

    fn handle(
        &mut self,
        DeliveryReport { outgoing, error }: DeliveryReport,
        context: &mut Context<Self>,
    ) {
        match error {
            Some(error) => self.on_failed(outgoing, &error, context),
            None => self.on_delivered(outgoing),
        }
        self.dispatch(context);
    }
}
