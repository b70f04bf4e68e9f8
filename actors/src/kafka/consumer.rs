//! Reads the queries topic while the pipeline has room, and stores the offsets of answered records.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, System};
use rdkafka::consumer::Consumer as _;
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::{QueriesClient, RebalanceEvent};
use super::messages::{PollRecords, ResponseDelivered, SendResponse, StartDrain};
use super::offsets::OffsetTracker;
use super::producer::ResultProducer;
use super::record::QueryRecord;
use super::stop_system::StopSystemOnDrop;
use crate::job::CancelOnDrop;
use crate::limits::AdmissionPermit;
use crate::runtime::Pipeline;

/// Records wake the actor themselves. The tick notices room that HTTP clients gave back.
const TICK: Duration = Duration::from_millis(100);

/// Pausing throws away what was fetched ahead, so a briefly full pipeline just goes unpolled.
/// Not polling for long would get this instance thrown out of its group.
const PAUSE_AFTER: Duration = Duration::from_secs(1);

/// Queries share the workers while their deadlines run, so a backlog that was started all at once
/// would all time out. In the topic it waits for free.
const QUEUED_PER_WORKER: usize = 32;

const IDLE_AFTER: Duration = Duration::from_secs(5);

pub(super) struct QueryConsumer {
    client: Arc<QueriesClient>,
    topic: String,
    pipeline: Arc<Pipeline>,
    producer: Addr<ResultProducer>,
    /// A revoked partition's queries are cancelled, since its next owner reads them again.
    offsets: OffsetTracker<(CancelOnDrop, Arc<()>)>,
    /// Records that arrived while there was no room.
    buffered: VecDeque<QueryRecord>,
    full_since: Option<Instant>,
    paused: bool,
    draining: bool,
    /// When the last record came, unless the silence since has been logged.
    last_record_at: Option<Instant>,
    _stop_system: StopSystemOnDrop,
}

impl QueryConsumer {
    pub(super) fn new(
        reader: Arc<QueriesClient>,
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        producer: Addr<ResultProducer>,
    ) -> Self {
        Self {
            client: reader,
            topic: config.queries.clone(),
            pipeline,
            producer,
            offsets: OffsetTracker::new(),
            buffered: VecDeque::new(),
            full_since: None,
            paused: false,
            draining: false,
            last_record_at: None,
            _stop_system: StopSystemOnDrop,
        }
    }

    /// Moves records into the pipeline until either runs out.
    fn pump(&mut self) {
        while let Some(permit) = self.try_admit() {
            self.full_since = None;
            self.set_paused(false);
            let Some(record) = self.buffered.pop_front().or_else(|| self.poll()) else {
                return;
            };
            self.submit(permit, record);
        }
        if self.full_since.get_or_insert_with(Instant::now).elapsed() >= PAUSE_AFTER {
            self.set_paused(true);
            let straggler = self.poll();
            self.buffered.extend(straggler);
        }
        if self.draining && self.in_flight() == 0 {
            System::current().stop();
        }
    }

    fn in_flight(&self) -> usize {
        self.offsets
            .unanswered()
            .saturating_sub(self.buffered.len())
    }

    /// A backlog never takes the last quarter of the places, so HTTP is still served.
    fn try_admit(&self) -> Option<AdmissionPermit> {
        let places = self.pipeline.config().max_in_flight;
        let has_share = !self.draining && self.in_flight() < places - places / 4;
        let is_crowded =
            self.pipeline.queued() >= QUEUED_PER_WORKER * self.pipeline.config().workers;
        (has_share && !is_crowded).then(|| self.pipeline.try_admit())?
    }

    fn submit(&mut self, permit: AdmissionPermit, record: QueryRecord) {
        let ticket = record.source;
        let producer = self.producer.clone();
        let ownership = Arc::new(());
        let claim = Arc::downgrade(&ownership);
        let reply = move |response| {
            producer.do_send(SendResponse {
                source: ticket,
                claim,
                response,
            })
        };
        let query = self
            .pipeline
            .submit(permit, record.payload, record.default_id, reply);
        self.offsets.attach(ticket, (query, ownership));
    }

    fn poll(&mut self) -> Option<QueryRecord> {
        // The client also gives nothing after serving an event of its own, with records behind it.
        const TRIES: usize = 3;

        let reader = self.client.clone();
        for _ in 0..TRIES {
            let polled = reader.poll(Duration::ZERO);
            let changes = mem::take(&mut *reader.context().target.lock());
            changes
                .into_iter()
                .for_each(|change| self.apply_rebalance(change));
            // An error has been logged by the client's callback, and a fatal one ends the next tick.
            if let Some(record) = polled.and_then(|message| self.accept(&message.ok()?)) {
                return Some(record);
            }
        }
        None
    }

    fn accept(&mut self, message: &BorrowedMessage<'_>) -> Option<QueryRecord> {
        let ticket = self.offsets.track(message.partition(), message.offset())?;
        KAFKA.consumed.increment(1);
        self.last_record_at = Some(Instant::now());
        Some(QueryRecord::new(message, &self.topic, ticket))
    }

    fn apply_rebalance(&mut self, change: RebalanceEvent) {
        match change {
            RebalanceEvent::Assigned(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions assigned");
                partitions
                    .into_iter()
                    .for_each(|partition| self.offsets.assign(partition));
                self.last_record_at = Some(Instant::now());
                // A partition keeps the flag that it had when it was last ours.
                self.apply_pause();
            }
            RebalanceEvent::Revoked(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions revoked");
                self.buffered
                    .retain(|record| !partitions.contains(&record.source.partition));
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
            .client
            .assignment()
            .and_then(|partitions| match self.paused {
                true => self.client.pause(&partitions),
                false => self.client.resume(&partitions),
            });
        if let Err(error) = applied {
            tracing::warn!(%error, self.paused, "cannot pause or resume the queries topic");
        }
    }

    fn store_offset(&self, partition: i32, resume_from: i64) {
        let mut list = TopicPartitionList::new();
        let listed = list.add_partition_offset(&self.topic, partition, Offset::Offset(resume_from));
        if let Err(error) = listed.and_then(|()| self.client.store_offsets(&list)) {
            tracing::debug!(%error, partition, "an offset was not stored, so its queries will be replayed");
        }
    }

    fn tick(&mut self, context: &mut Context<Self>) {
        if let Some((_, reason)) = self.client.client().fatal_error() {
            tracing::error!(reason, "the Kafka consumer failed");
            return context.stop();
        }
        self.pump();
        let is_idle = self.offsets.partition_count() > 0 && self.offsets.unanswered() == 0;
        if is_idle
            && self
                .last_record_at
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

impl Actor for QueryConsumer {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(TICK, Self::tick);
    }
}

impl Handler<PollRecords> for QueryConsumer {
    type Result = ();

    fn handle(&mut self, _: PollRecords, _: &mut Context<Self>) {
        self.pump();
    }
}

impl Handler<ResponseDelivered> for QueryConsumer {
    type Result = ();

    fn handle(&mut self, ResponseDelivered(ticket): ResponseDelivered, _: &mut Context<Self>) {
        if let Some(resume_from) = self.offsets.acknowledge(ticket) {
            self.store_offset(ticket.partition, resume_from);
        }
        self.pump();
    }
}

impl Handler<StartDrain> for QueryConsumer {
    type Result = ();

    fn handle(&mut self, StartDrain(time): StartDrain, context: &mut Context<Self>) {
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
