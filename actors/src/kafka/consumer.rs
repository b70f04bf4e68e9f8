//! Reads the queries topic while the pipeline has room, and stores the offsets of answered records.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, System};
use rdkafka::consumer::Consumer as _;
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::Vital;
use super::client::{Reader, Reassignment};
use super::offsets::{Offsets, Ticket};
use super::producer::{Producer, Publish};
use super::record::Record;
use crate::runtime::{CancelOnDrop, Permit, Pipeline};

/// Records wake the actor themselves. The tick notices room that HTTP clients gave back.
const TICK: Duration = Duration::from_millis(100);

/// Pausing throws away what was fetched ahead, so a briefly full pipeline just goes unpolled.
/// Not polling for long would get this instance thrown out of its group.
const PAUSE_AFTER: Duration = Duration::from_secs(1);

/// Queries share the workers while their deadlines run, so a backlog that was started all at once
/// would all time out. In the topic it waits for free.
const QUEUED_PER_WORKER: usize = 32;

const IDLE_AFTER: Duration = Duration::from_secs(5);

pub(super) struct Consumer {
    reader: Arc<Reader>,
    topic: String,
    pipeline: Arc<Pipeline>,
    producer: Addr<Producer>,
    /// A revoked partition's queries are cancelled, since its next owner reads them again.
    offsets: Offsets<(CancelOnDrop, Arc<()>)>,
    /// Records that arrived while there was no room.
    held: VecDeque<Record>,
    full_since: Option<Instant>,
    paused: bool,
    draining: bool,
    /// When the last record came, unless the silence since has been logged.
    last_heard: Option<Instant>,
    _vital: Vital,
}

/// The client has something to read.
pub(super) struct Poll;

/// A record's whole answer is delivered.
pub(super) struct Settled(pub(super) Ticket);

/// Stop reading, and end once all that was started is answered or this time is up.
pub(super) struct Drain(pub(super) Duration);

impl Consumer {
    pub(super) fn new(
        reader: Arc<Reader>,
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        producer: Addr<Producer>,
    ) -> Self {
        Self {
            reader,
            topic: config.queries.clone(),
            pipeline,
            producer,
            offsets: Offsets::new(),
            held: VecDeque::new(),
            full_since: None,
            paused: false,
            draining: false,
            last_heard: None,
            _vital: Vital,
        }
    }

    /// Moves records into the pipeline until either runs out.
    fn pump(&mut self) {
        while let Some(permit) = self.room() {
            self.full_since = None;
            self.set_paused(false);
            let Some(record) = self.held.pop_front().or_else(|| self.poll()) else {
                return;
            };
            self.submit(permit, record);
        }
        if self.full_since.get_or_insert_with(Instant::now).elapsed() >= PAUSE_AFTER {
            self.set_paused(true);
            let straggler = self.poll();
            self.held.extend(straggler);
        }
        if self.draining && self.in_flight() == 0 {
            System::current().stop();
        }
    }

    fn in_flight(&self) -> usize {
        self.offsets.unanswered().saturating_sub(self.held.len())
    }

    /// A backlog never takes the last quarter of the places, so HTTP is still served.
    fn room(&self) -> Option<Permit> {
        let places = self.pipeline.config().max_in_flight;
        let has_share = !self.draining && self.in_flight() < places - places / 4;
        let is_crowded =
            self.pipeline.queued() >= QUEUED_PER_WORKER * self.pipeline.config().workers;
        (has_share && !is_crowded).then(|| self.pipeline.try_admit())?
    }

    fn submit(&mut self, permit: Permit, record: Record) {
        let ticket = record.ticket;
        let producer = self.producer.clone();
        let ownership = Arc::new(());
        let claim = Arc::downgrade(&ownership);
        let reply = move |response| {
            producer.do_send(Publish {
                ticket,
                claim,
                response,
            })
        };
        let query = self
            .pipeline
            .submit(permit, record.payload, record.default_id, reply);
        self.offsets.attach(ticket, (query, ownership));
    }

    fn poll(&mut self) -> Option<Record> {
        // The client also gives nothing after serving an event of its own, with records behind it.
        const TRIES: usize = 3;

        let reader = self.reader.clone();
        for _ in 0..TRIES {
            let polled = reader.poll(Duration::ZERO);
            let changes = mem::take(&mut *reader.context().target.lock());
            changes.into_iter().for_each(|change| self.reassign(change));
            // An error has been logged by the client's callback, and a fatal one ends the next tick.
            if let Some(record) = polled.and_then(|message| self.accept(&message.ok()?)) {
                return Some(record);
            }
        }
        None
    }

    fn accept(&mut self, message: &BorrowedMessage<'_>) -> Option<Record> {
        let ticket = self.offsets.read(message.partition(), message.offset())?;
        KAFKA.consumed.increment(1);
        self.last_heard = Some(Instant::now());
        Some(Record::new(message, &self.topic, ticket))
    }

    fn reassign(&mut self, change: Reassignment) {
        match change {
            Reassignment::Assigned(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions assigned");
                partitions
                    .into_iter()
                    .for_each(|partition| self.offsets.assign(partition));
                self.last_heard = Some(Instant::now());
                // A partition keeps the flag that it had when it was last ours.
                self.apply_pause();
            }
            Reassignment::Revoked(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions revoked");
                self.held
                    .retain(|record| !partitions.contains(&record.ticket.partition));
                partitions
                    .into_iter()
                    .for_each(|partition| self.offsets.revoke(partition));
            }
        }
        KAFKA.partitions.set(self.offsets.partition_count() as f64);
    }

    fn set_paused(&mut self, paused: bool) {
        if mem::replace(&mut self.paused, paused) != paused {
            tracing::debug!(paused, "back-pressure changed");
            KAFKA.paused.set(u8::from(paused));
            self.apply_pause();
        }
    }

    fn apply_pause(&self) {
        let applied = self
            .reader
            .assignment()
            .and_then(|partitions| match self.paused {
                true => self.reader.pause(&partitions),
                false => self.reader.resume(&partitions),
            });
        if let Err(error) = applied {
            tracing::warn!(%error, self.paused, "cannot pause or resume the queries topic");
        }
    }

    fn store(&self, partition: i32, resume_from: i64) {
        let mut list = TopicPartitionList::new();
        let listed = list.add_partition_offset(&self.topic, partition, Offset::Offset(resume_from));
        if let Err(error) = listed.and_then(|()| self.reader.store_offsets(&list)) {
            tracing::debug!(%error, partition, "an offset was not stored, so its queries will be replayed");
        }
    }

    fn tick(&mut self, context: &mut Context<Self>) {
        if let Some((_, reason)) = self.reader.client().fatal_error() {
            tracing::error!(reason, "the Kafka consumer failed");
            return context.stop();
        }
        self.pump();
        let is_idle = self.offsets.partition_count() > 0 && self.offsets.unanswered() == 0;
        if is_idle
            && self
                .last_heard
                .take_if(|heard| heard.elapsed() >= IDLE_AFTER)
                .is_some()
        {
            tracing::info!(
                topic = self.topic,
                "idle: no new queries on the assigned partitions"
            );
        }
    }
}

impl Actor for Consumer {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(TICK, Self::tick);
    }
}

impl Message for Poll {
    type Result = ();
}

impl Handler<Poll> for Consumer {
    type Result = ();

    fn handle(&mut self, _: Poll, _: &mut Context<Self>) {
        self.pump();
    }
}

impl Message for Settled {
    type Result = ();
}

impl Handler<Settled> for Consumer {
    type Result = ();

    fn handle(&mut self, Settled(ticket): Settled, _: &mut Context<Self>) {
        if let Some(resume_from) = self.offsets.settle(ticket) {
            self.store(ticket.partition, resume_from);
        }
        self.pump();
    }
}

impl Message for Drain {
    type Result = ();
}

impl Handler<Drain> for Consumer {
    type Result = ();

    fn handle(&mut self, Drain(time): Drain, context: &mut Context<Self>) {
        self.draining = true;
        context.run_later(time, |consumer, _| {
            tracing::warn!(
                unanswered = consumer.in_flight(),
                "the drain ran out of time; the rest will be replayed"
            );
            System::current().stop();
        });
        self.pump();
    }
}
