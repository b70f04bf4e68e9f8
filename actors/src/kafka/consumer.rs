//! The consumer actor: reads the queries topic while the pipeline has room, and stores the offsets
//! of answered records.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, System};
use rdkafka::consumer::Consumer as _;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Message as _};
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;
use seine_ops::metrics::KAFKA;

use super::client::{QueriesClient, RebalanceEvent};
use super::health::KafkaHealth;
use super::messages::{PollRecords, ResponseDelivered, SendResponse, StartDrain};
use super::offsets::OffsetTracker;
use super::position::RecordPosition;
use super::producer::ResultProducer;
use super::record::QueryRecord;
use super::stop_system::StopSystemOnDrop;
use super::undelivered::UndeliveredBytes;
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
    health: KafkaHealth,
    skip_records: Vec<RecordPosition>,
    is_subscribed: bool,
    /// Whether the last fetch was refused for want of a right.
    is_read_refused: bool,
    undelivered: UndeliveredBytes,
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
        health: KafkaHealth,
    ) -> Self {
        Self {
            client,
            topic: config.queries.clone(),
            pipeline,
            producer,
            health,
            skip_records: RecordPosition::to_skip(config, &config.queries),
            is_subscribed: false,
            is_read_refused: false,
            undelivered: UndeliveredBytes::default(),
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
        while self.update_subscription()
            && let Some(permit) = self.try_admit()
        {
            self.full_since = None;
            self.set_paused(false);
            let Some(record) = self.buffered.pop_front().or_else(|| self.poll()) else {
                return;
            };
            self.submit(permit, record);
        }
        if !self.is_subscribed
            || self.full_since.get_or_insert_with(Instant::now).elapsed() >= PAUSE_AFTER
        {
            self.set_paused(self.is_subscribed);
            let straggler = self.poll();
            self.buffered.extend(straggler);
        }
        if self.draining && self.in_flight() == 0 {
            System::current().stop();
        }
    }

    /// Joins or leaves the consumer group, and returns whether this instance is in it. It is a member
    /// only while its graphs are the group's, so that otherwise the others get its partitions.
    ///
    /// It also waits for the topics. A member that joined before they existed would need a second
    /// rebalance, which can take as long as the session timeout.
    fn update_subscription(&mut self) -> bool {
        let is_current = self.health.replica.check().is_ok();
        if self.is_subscribed && !is_current {
            self.client.unsubscribe();
            self.is_subscribed = false;
        } else if !self.is_subscribed && is_current && !self.draining && self.health.has_topics() {
            let joined = self.client.subscribe(&[&self.topic]);
            let warn = |error: &_| tracing::warn!(%error, "cannot subscribe to the queries topic");
            self.is_subscribed = joined.inspect_err(warn).is_ok();
        }
        self.is_subscribed
    }

    fn in_flight(&self) -> usize {
        self.offsets
            .unanswered()
            .saturating_sub(self.buffered.len())
    }

    /// A permit for one more record, if there is room. Kafka never takes the last quarter of the
    /// permits, so HTTP is still served during a backlog.
    fn try_admit(&self) -> Option<AdmissionPermit> {
        let config = self.pipeline.config();
        let max_in_flight = config.max_in_flight;
        let has_share = !self.draining && self.in_flight() < max_in_flight - max_in_flight / 4;
        // A query that waits for result memory uses up its timeout, and one in the topic does not.
        let is_crowded = self.pipeline.queued() >= QUEUED_PER_WORKER * config.workers
            || self.undelivered.get() > config.result_memory_bytes / 2;
        (has_share && !is_crowded).then(|| self.pipeline.try_admit())?
    }

    fn submit(&mut self, permit: AdmissionPermit, record: QueryRecord) {
        let (source, headers) = (record.source, record.headers);
        tracing::debug!(
            "starting the query in {}-{}-{}",
            self.topic,
            source.partition,
            source.offset
        );
        let producer = self.producer.clone();
        let token = Arc::new(());
        let assignment = Arc::downgrade(&token);
        let undelivered = self.undelivered.clone();
        let reply = move |mut response| {
            undelivered.charge(&mut response);
            producer.do_send(SendResponse {
                source,
                assignment,
                headers,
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
        let mut empty_polls = 0;
        while empty_polls < TRIES {
            let polled = client.poll(Duration::ZERO);
            let events = mem::take(&mut *client.context().target.lock());
            events
                .into_iter()
                .for_each(|event| self.apply_rebalance(event));
            match polled.map(|polled| polled.map(|message| self.accept(&message))) {
                Some(Ok(Some(record))) => return Some(record),
                Some(Ok(None)) => {}
                Some(Err(error)) => self.on_error(&error),
                None => empty_polls += 1,
            }
        }
        None
    }

    /// The client's callback has logged the error, and a fatal one ends the next tick.
    fn on_error(&mut self, error: &KafkaError) {
        match (error, error.rdkafka_error_code()) {
            (&KafkaError::PartitionEOF(partition), _) => {
                self.is_read_refused = false;
                self.pass_markers(partition);
            }
            (_, Some(RDKafkaErrorCode::GroupAuthorizationFailed)) => {
                self.health.rights.join_group.refused();
            }
            (_, Some(RDKafkaErrorCode::TopicAuthorizationFailed)) => {
                self.is_read_refused = true;
                // After a pause the client reports the end of each partition again. On a quiet
                // topic, nothing else would show that the right is back.
                let was_paused = mem::replace(&mut self.paused, true);
                self.apply_pause();
                self.paused = was_paused;
                self.apply_pause();
            }
            _ => {}
        }
    }

    /// Moves the partition's offset past the markers of transactions, which have offsets but are
    /// never delivered. Otherwise the group's lag would not fall to 0.
    fn pass_markers(&mut self, partition: i32) {
        let positions = self.client.position().unwrap_or_default();
        if let Some(found) = positions.find_partition(&self.topic, partition)
            && let Offset::Offset(position) = found.offset()
            && let Some(resume_from) = self.offsets.advance(partition, position)
        {
            self.store_offset(partition, resume_from);
        }
    }

    fn accept(&mut self, message: &BorrowedMessage<'_>) -> Option<QueryRecord> {
        let source = self.offsets.track(message.partition(), message.offset())?;
        KAFKA.consumed.increment(1);
        self.is_read_refused = false;
        self.last_record_at = Some(Instant::now());
        Some(QueryRecord::new(
            message,
            &self.topic,
            source,
            &self.skip_records,
        ))
    }

    fn apply_rebalance(&mut self, event: RebalanceEvent) {
        match event {
            RebalanceEvent::Assigned(partitions) => {
                tracing::info!(topic = self.topic, ?partitions, "partitions assigned");
                self.health.rights.join_group.granted();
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
        if let Some((code, reason)) = self.client.client().fatal_error() {
            self.on_error(&KafkaError::Global(code));
            tracing::error!(reason, "the Kafka consumer failed");
            return context.stop();
        }
        self.pump();
        // With no partition, nothing would show that the right has been granted.
        match self.is_read_refused && self.offsets.partition_count() > 0 {
            true => drop(self.health.rights.read_queries.refused()),
            false => self.health.rights.read_queries.granted(),
        }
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
