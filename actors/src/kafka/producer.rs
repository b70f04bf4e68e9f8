//! Sends responses to the results topic, in parts if they are large.
//!
//! An answer has one record on its way at a time. So its parts arrive in order, a retry repeats
//! only one of them, and the last part vouches for all before it.

use std::time::Duration;

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Recipient};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, Producer as _};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::ResultsClient;
use super::config::max_record_bytes;
use super::messages::{DeliveryReport, OutgoingResponse, ResponseDelivered, SendResponse};
use super::send_queue::SendQueue;
use super::stop_system::StopSystemOnDrop;
use super::throttle::LogThrottle;
use crate::protocol::ResponseSplitter;

/// What a record and its batch take beside the key and the value.
const FRAMING_BYTES: usize = 256;

const RETRY_AFTER: Duration = Duration::from_secs(1);

pub(super) struct ResultProducer {
    client: ResultsClient,
    topic: String,
    max_record_bytes: usize,
    consumer: Recipient<ResponseDelivered>,
    queue: SendQueue<Box<OutgoingResponse>>,
    log_throttle: LogThrottle<Option<RDKafkaErrorCode>>,
    _stop_system: StopSystemOnDrop,
}

impl ResultProducer {
    pub(super) fn new(
        writer: ResultsClient,
        config: &KafkaConfig,
        consumer: Recipient<ResponseDelivered>,
    ) -> Self {
        Self {
            client: writer,
            topic: config.results.clone(),
            max_record_bytes: max_record_bytes(config),
            consumer,
            queue: SendQueue::new(),
            log_throttle: LogThrottle::new(),
            _stop_system: StopSystemOnDrop,
        }
    }

    fn dispatch(&mut self, context: &mut Context<Self>) {
        while let Some(mut answer) = self.queue.take() {
            if answer.claim.strong_count() == 0 {
                self.queue.complete();
                continue;
            }
            let (key, json) = (answer.key.clone(), answer.splitter.encode());
            let record = BaseRecord::with_opaque_to(&self.topic, answer)
                .key(&key)
                .payload(&json);
            if let Err((
                error,
                BaseRecord {
                    delivery_opaque: answer,
                    ..
                },
            )) = self.client.send(record)
            {
                self.on_failed(answer, &error, context);
            }
        }
    }

    fn on_delivered(&mut self, mut answer: Box<OutgoingResponse>) {
        self.queue.complete();
        KAFKA.delivered.increment(1);
        if answer.splitter.advance() {
            self.queue.push(answer);
        } else {
            let ticket = answer.source;
            // The consumer must find the answer's place free.
            drop(answer);
            self.consumer.do_send(ResponseDelivered(ticket));
        }
    }

    /// A record is never given up on: its offset stays behind until something is delivered.
    fn on_failed(
        &mut self,
        mut answer: Box<OutgoingResponse>,
        error: &KafkaError,
        context: &mut Context<Self>,
    ) {
        let was_alone = self.queue.complete();
        KAFKA.undelivered.increment(1);
        if let Some((_, reason)) = self.client.client().fatal_error() {
            tracing::error!(reason, "the Kafka producer failed");
            return context.stop();
        }
        let is_too_large = matches!(
            error.rdkafka_error_code(),
            Some(RDKafkaErrorCode::MessageSizeTooLarge | RDKafkaErrorCode::MessageBatchTooLarge)
        );
        if is_too_large && (!was_alone || answer.splitter.shrink()) {
            return self.queue.push_suspect(answer);
        }
        if self.log_throttle.allows(error.rdkafka_error_code()) {
            tracing::warn!(topic = self.topic, %error, "an answer was not delivered; trying again");
        }
        context.run_later(RETRY_AFTER, |producer, context| {
            producer.queue.push(answer);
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
            source: ticket,
            claim,
            response,
        }: SendResponse,
        context: &mut Context<Self>,
    ) {
        let key = response.id.to_string();
        let parts = ResponseSplitter::new(
            response,
            self.max_record_bytes
                .saturating_sub(FRAMING_BYTES + key.len()),
        );
        self.queue.push(Box::new(OutgoingResponse {
            source: ticket,
            claim,
            key,
            splitter: parts,
        }));
        self.dispatch(context);
    }
}

impl Handler<DeliveryReport> for ResultProducer {
    type Result = ();

    fn handle(
        &mut self,
        DeliveryReport {
            outgoing: answer,
            error,
        }: DeliveryReport,
        context: &mut Context<Self>,
    ) {
        match error {
            Some(error) => self.on_failed(answer, &error, context),
            None => self.on_delivered(answer),
        }
        self.dispatch(context);
    }
}
