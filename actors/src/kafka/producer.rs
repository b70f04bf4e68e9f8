//! Sends responses to the results topic, in parts if they are large.
//!
//! An answer has one record on its way at a time. So its parts arrive in order, a retry repeats
//! only one of them, and the last part vouches for all before it.

use std::sync::Weak;
use std::time::Duration;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, Producer as _};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::Vital;
use super::client::{Writer, record_bytes};
use super::consumer::{Consumer, Settled};
use super::offsets::Ticket;
use super::outbox::Outbox;
use super::throttle::Throttle;
use crate::protocol::{Parts, Response};

/// What a record and its batch take beside the key and the value.
const FRAMING_BYTES: usize = 256;

const RETRY_AFTER: Duration = Duration::from_secs(1);

pub(super) struct Producer {
    writer: Writer,
    topic: String,
    record_bytes: usize,
    consumer: Addr<Consumer>,
    outbox: Outbox<Box<Answer>>,
    complaints: Throttle<Option<RDKafkaErrorCode>>,
    _vital: Vital,
}

/// A response to send.
pub(super) struct Publish {
    pub(super) ticket: Ticket,
    /// Lapses when the request's partition is revoked. Its next owner answers from the start,
    /// and more parts from here would mix with those.
    pub(super) claim: Weak<()>,
    pub(super) response: Response,
}

/// A response on its way. It travels with its record, and comes back in the delivery report.
pub(super) struct Answer {
    ticket: Ticket,
    claim: Weak<()>,
    key: String,
    parts: Parts,
}

/// What became of an answer's record.
pub(super) struct Outcome {
    pub(super) answer: Box<Answer>,
    pub(super) error: Option<KafkaError>,
}

impl Producer {
    pub(super) fn new(writer: Writer, config: &KafkaConfig, consumer: Addr<Consumer>) -> Self {
        Self {
            writer,
            topic: config.results.clone(),
            record_bytes: record_bytes(config),
            consumer,
            outbox: Outbox::new(),
            complaints: Throttle::new(),
            _vital: Vital,
        }
    }

    fn dispatch(&mut self, context: &mut Context<Self>) {
        while let Some(mut answer) = self.outbox.take() {
            if answer.claim.strong_count() == 0 {
                self.outbox.landed();
                continue;
            }
            let (key, json) = (answer.key.clone(), answer.parts.encode());
            let record = BaseRecord::with_opaque_to(&self.topic, answer)
                .key(&key)
                .payload(&json);
            if let Err((
                error,
                BaseRecord {
                    delivery_opaque: answer,
                    ..
                },
            )) = self.writer.send(record)
            {
                self.recover(answer, &error, context);
            }
        }
    }

    fn advance(&mut self, mut answer: Box<Answer>) {
        self.outbox.landed();
        KAFKA.delivered.increment(1);
        if answer.parts.advance() {
            self.outbox.push(answer);
        } else {
            let ticket = answer.ticket;
            // The consumer must find the answer's place free.
            drop(answer);
            self.consumer.do_send(Settled(ticket));
        }
    }

    /// A record is never given up on: its offset stays behind until something is delivered.
    fn recover(
        &mut self,
        mut answer: Box<Answer>,
        error: &KafkaError,
        context: &mut Context<Self>,
    ) {
        let was_alone = self.outbox.landed();
        KAFKA.undelivered.increment(1);
        if let Some((_, reason)) = self.writer.client().fatal_error() {
            tracing::error!(reason, "the Kafka producer failed");
            return context.stop();
        }
        let is_too_large = matches!(
            error.rdkafka_error_code(),
            Some(RDKafkaErrorCode::MessageSizeTooLarge | RDKafkaErrorCode::MessageBatchTooLarge)
        );
        if is_too_large && (!was_alone || answer.parts.shrink()) {
            return self.outbox.push_suspect(answer);
        }
        if self.complaints.allows(error.rdkafka_error_code()) {
            tracing::warn!(topic = self.topic, %error, "an answer was not delivered; trying again");
        }
        context.run_later(RETRY_AFTER, |producer, context| {
            producer.outbox.push(answer);
            producer.dispatch(context);
        });
    }
}

impl Actor for Producer {
    type Context = Context<Self>;
}

impl Message for Publish {
    type Result = ();
}

impl Handler<Publish> for Producer {
    type Result = ();

    fn handle(
        &mut self,
        Publish {
            ticket,
            claim,
            response,
        }: Publish,
        context: &mut Context<Self>,
    ) {
        let key = response.id.to_string();
        let parts = Parts::new(
            response,
            self.record_bytes.saturating_sub(FRAMING_BYTES + key.len()),
        );
        self.outbox.push(Box::new(Answer {
            ticket,
            claim,
            key,
            parts,
        }));
        self.dispatch(context);
    }
}

impl Message for Outcome {
    type Result = ();
}

impl Handler<Outcome> for Producer {
    type Result = ();

    fn handle(&mut self, Outcome { answer, error }: Outcome, context: &mut Context<Self>) {
        match error {
            Some(error) => self.recover(answer, &error, context),
            None => self.advance(answer),
        }
        self.dispatch(context);
    }
}
