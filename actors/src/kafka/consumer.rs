//! The consumer actor: reads the queries topic while the pipeline has room, and stores the offsets
//! of answered records.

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

/// The interval of a periodic poll. New records wake the actor themselves, but permits that HTTP
/// clients release do not.
const TICK: Duration = Duration::from_millis(100);

/// How long the pipeline must be full before the partitions are paused.
///
/// Pausing discards what was prefetched, so while the pipeline is briefly full the client is just
/// not polled. But a consumer that does not poll for long is ejected from its group, so after this
/// time the actor pauses the partitions and polls again.
const PAUSE_AFTER: Duration = Duration::from_secs(1);

/// Reading stops while this many tasks for each worker are queued. Started queries share the
/// workers while their timeouts run, so a backlog that was started all at once would all time out.
/// In the topic it waits at no cost.
const QUEUED_PER_WORKER: usize = 32;

/// How long the topic must be silent before the log says so.
const IDLE_AFTER: Duration = Duration::from_secs(5);

/// The actor that feeds records of the queries topic to the pipeline, applies back-pressure and
/// rebalances, and stores each partition's offset.
pub(super) struct QueryConsumer {
    client: Arc<QueriesClient>,
    topic: String,
    pipeline: Arc<Pipeline>,
    producer: Addr<ResultProducer>,
    /// Each unanswered record owns its query's cancellation and the token that
    /// [`SendResponse::assignment`] points to weakly. Revoking a partition drops both, so the query
    /// stops and its response is not sent: the partition's next owner reads the record again.
    offsets: OffsetTracker<(CancelOnDrop, Arc<()>)>,
    /// Records that a poll returned while there was no room for them.
    buffered: VecDeque<QueryRecord>,
    /// When the pipeline last stopped having room, unless it has room again.
    full_since: Option<Instant>,
    paused: bool,
    draining: bool,
    /// When the last record came, unless the silence since has been logged.
    last_record_at: Option<Instant>,
    _stop_system: StopSystemOnDrop,
}

impl QueryConsumer {
    pub(super) fn new(
        client: Arc<QueriesClient>,
        config: &KafkaConfig,
        pipeline: Arc<Pipeline>,
        producer: Addr<ResultProducer>,
    ) -> Self {
        Self {
            client,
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

    /// Moves records into the pipeline until there are no more records or no more room.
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

    /// A permit for one more record, if there is room. Kafka never takes the last quarter of the
    /// permits, so HTTP is still served during a backlog.
    fn try_admit(&self) -> Option<AdmissionPermit> {
        let max_in_flight = self.pipeline.config().max_in_flight;
        let has_share = !self.draining && self.in_flight() < max_in_flight - max_in_flight / 4;
        let is_crowded =
            self.pipeline.queued() >= QUEUED_PER_WORKER * self.pipeline.config().workers;
        (has_share && !is_crowded).then(|| self.pipeline.try_admit())?
    }

    fn submit(&mut self, permit: AdmissionPermit, record: QueryRecord) {
        let source = record.source;
        let producer = self.producer.clone();
        let token = Arc::new(());
        let assignment = Arc::downgrade(&token);
        let reply = move |response| {
            producer.do_send(SendResponse {
                source,
                assignment,
                response,
            })
        };
        let query = self
            .pipeline
            .submit(permit, record.payload, record.default_id, reply);
        self.offsets.attach(source, (query, token));
    }

    /// Takes the next record from the client without blocking, and applies any rebalance that the
    /// poll has served.
    fn poll(&mut self) -> Option<QueryRecord> {
        // A poll also returns nothing after serving an internal event, with records still behind
        // it.
        const TRIES: usize = 3;

        let client = self.client.clone();
        for _ in 0..TRIES {
            let polled = client.poll(Duration::ZERO);
            let events = mem::take(&mut *client.context().target.lock());
            events
                .into_iter()
                .for_each(|event| self.apply_rebalance(event));
            // An error has been logged by the client's callback, and a fatal one ends the next tick.
            if let Some(record) = polled.and_then(|message| self.accept(&message.ok()?)) {
                return Some(record);
            }
        }
        None
    }

    fn accept(&mut self, message: &BorrowedMessage<'_>) -> Option<QueryRecord> {
        let source = self.offsets.track(message.partition(), message.offset())?;
        KAFKA.consumed.increment(1);
        self.last_record_at = Some(Instant::now());
        Some(QueryRecord::new(message, &self.topic, source))
    }

    fn apply_rebalance(&mut self, event: RebalanceEvent) {
        match event {
            RebalanceEvent::Assigned(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions assigned");
                partitions
                    .into_iter()
                    .for_each(|partition| self.offsets.assign(partition));
                self.last_record_at = Some(Instant::now());
                // Assignment leaves a partition's pause flag as it was when this instance last had
                // it.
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

    /// Marks where the group is to resume. librdkafka commits stored offsets in the background.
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
                .take_if(|at| at.elapsed() >= IDLE_AFTER)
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

    fn handle(&mut self, ResponseDelivered(source): ResponseDelivered, _: &mut Context<Self>) {
        if let Some(resume_from) = self.offsets.acknowledge(source) {
            self.store_offset(source.partition, resume_from);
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
