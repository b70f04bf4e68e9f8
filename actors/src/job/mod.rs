//! The state of one query, from its admission until its response is sent.
//!
//! A search can be split over several workers, so this state is shared behind an `Arc`. What only
//! one stage needs, such as a half-finished search, travels beside it as `StageWork`.

mod clock;
mod pending;
mod spec;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use seine_ops::metrics::QUERIES;

pub(crate) use clock::QueryPhase;
pub(crate) use pending::PendingResponse;
use pending::ReplyFn;
pub(crate) use spec::QuerySpec;

use crate::limits::AdmissionPermit;
use crate::protocol::RequestId;

/// One query in flight: what it asks, its deadline, the time that it has used, and its response so
/// far. Every worker that runs a part of the query shares it.
pub(crate) struct QueryJob {
    /// Set by the ingest stage.
    spec: OnceLock<QuerySpec>,
    /// In a service, it counts from admission, and is set as soon as the request has been read. In
    /// a batch, it counts from the start of filtering or ranking, so that waiting before then costs
    /// the query none of its time.
    deadline: OnceLock<Instant>,
    /// The query is answered or cancelled, so its remaining work can be dropped.
    is_over: AtomicBool,
    /// The worker time that the query has received, summed over all threads.
    service_ns: AtomicU64,
    /// Taken by whichever worker ends the query.
    pending: Mutex<Option<PendingResponse>>,
}

impl QueryJob {
    pub(crate) fn new(permit: AdmissionPermit, id: RequestId, reply: ReplyFn) -> Self {
        Self {
            spec: OnceLock::new(),
            deadline: OnceLock::new(),
            is_over: AtomicBool::new(false),
            service_ns: AtomicU64::new(0),
            pending: Mutex::new(Some(PendingResponse::new(permit, id, reply))),
        }
    }

    pub(crate) fn set_spec(&self, spec: QuerySpec) {
        self.spec.get_or_init(|| spec);
    }

    pub(crate) fn spec(&self) -> &QuerySpec {
        self.spec
            .get()
            .expect("ingest comes before every stage that reads the spec")
    }

    /// Starts the query's timeout. Later calls change nothing.
    pub(crate) fn start_deadline(&self) {
        self.deadline
            .get_or_init(|| Instant::now() + self.spec().timeout);
    }

    /// Starts the query's timeout as of its admission, unless its request was refused.
    pub(crate) fn start_deadline_from_admission(&self) {
        if let Some((spec, pending)) = self.spec.get().zip(self.pending()) {
            (self.deadline).get_or_init(|| pending.admitted_at + spec.timeout);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.deadline.get().copied()
    }

    pub(crate) fn is_past_deadline(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| now >= deadline)
    }

    pub(crate) fn is_over(&self) -> bool {
        self.is_over.load(Relaxed)
    }

    /// The worker time received so far, from which the scheduler derives the query's priority.
    pub(crate) fn service_time(&self) -> Duration {
        Duration::from_nanos(self.service_ns.load(Relaxed))
    }

    /// Locks the response so far. `None` if it has been sent.
    pub(crate) fn pending(&self) -> Option<MappedMutexGuard<'_, PendingResponse>> {
        MutexGuard::try_map(self.pending.lock(), Option::as_mut).ok()
    }

    /// Ends the query. Only the first caller gets the response, so it is sent once.
    pub(crate) fn close(&self) -> Option<PendingResponse> {
        self.is_over.store(true, Relaxed);
        self.pending.lock().take()
    }

    /// Notes that a thread has started to work on the query.
    pub(crate) fn begin_work(&self, phase: QueryPhase, now: Instant) {
        if let Some(mut pending) = self.pending() {
            pending.clock.enter(phase, now);
        }
    }

    /// Notes that a thread has stopped the work that it `began`, and charges the query for it.
    pub(crate) fn end_work(&self, began: Instant, now: Instant) {
        self.service_ns
            .fetch_add((now - began).as_nanos() as u64, Relaxed);
        if let Some(mut pending) = self.pending() {
            pending.clock.leave(now);
        }
    }
}

impl Drop for QueryJob {
    fn drop(&mut self) {
        if self.pending.get_mut().is_some() {
            QUERIES.cancelled.increment(1);
        }
    }
}

/// Cancels a query when dropped. A cancelled query gets no response.
#[must_use = "dropping this cancels the query"]
pub struct CancelOnDrop(Weak<QueryJob>);

impl CancelOnDrop {
    pub(crate) fn new(job: &Arc<QueryJob>) -> Self {
        Self(Arc::downgrade(job))
    }

    /// Lets the query run to its end.
    pub fn detach(mut self) {
        self.0 = Weak::new();
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let Some(job) = self.0.upgrade() {
            job.is_over.store(true, Relaxed);
        }
    }
}
