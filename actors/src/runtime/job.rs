//! One request's state, shared by the workers that have a part of it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use seine_engine::{OrderPredictor, Query};
use seine_ops::metrics::QUERIES;

use super::clock::{PhaseClock, QueryPhase};
use super::memory::{MemoryReservation, ResultMemory};
use super::sampler::PendingObservation;
use super::{AdmissionPermit, StageContext};
use crate::oracle::OracleChoice;
use crate::protocol::{QueryError, RequestId, Response};

type ReplyFn = Box<dyn FnOnce(Response) + Send>;

pub(crate) struct QueryJob {
    /// Set once the request is read.
    spec: OnceLock<QuerySpec>,
    /// Set when filtering starts.
    deadline: OnceLock<Instant>,
    /// The query is answered or cancelled, so its remaining work can be dropped.
    is_over: AtomicBool,
    /// Worker time received, over all threads.
    service_ns: AtomicU64,
    /// Taken by whichever worker ends the query.
    pending: Mutex<Option<PendingResponse>>,
}

/// What a request asks for, once checked.
pub(crate) struct QuerySpec {
    pub(crate) query: Arc<Query>,
    pub(crate) orderer: Option<Arc<dyn OrderPredictor>>,
    pub(crate) oracle: Option<OracleChoice>,
    pub(crate) timeout: Duration,
    pub(crate) threads: usize,
    pub(crate) lists_matches: bool,
}

/// The response so far, and its way out.
pub(crate) struct PendingResponse {
    pub(crate) response: Response,
    pub(crate) admitted_at: Instant,
    pub(crate) clock: PhaseClock,
    /// The parts of the search that are not finished.
    pub(crate) open_subsearches: usize,
    pub(crate) observation: Option<PendingObservation>,
    permit: AdmissionPermit,
    reservation: Option<MemoryReservation>,
    reply: ReplyFn,
}

impl QueryJob {
    pub(super) fn new(permit: AdmissionPermit, id: RequestId, reply: ReplyFn) -> Self {
        let draft = PendingResponse {
            response: Response::new(id),
            admitted_at: Instant::now(),
            clock: PhaseClock::default(),
            open_subsearches: 1,
            observation: None,
            permit,
            reservation: None,
            reply,
        };
        Self {
            spec: OnceLock::new(),
            deadline: OnceLock::new(),
            is_over: AtomicBool::new(false),
            service_ns: AtomicU64::new(0),
            pending: Mutex::new(Some(draft)),
        }
    }

    pub(crate) fn set_spec(&self, terms: QuerySpec) {
        self.spec.get_or_init(|| terms);
    }

    pub(crate) fn spec(&self) -> &QuerySpec {
        self.spec
            .get()
            .expect("ingest comes before every stage that reads the terms")
    }

    /// Starts the time allowed, unless it has started.
    pub(crate) fn start_deadline(&self) {
        self.deadline
            .get_or_init(|| Instant::now() + self.spec().timeout);
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.deadline.get().copied()
    }

    pub(crate) fn is_past_deadline(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| now >= deadline)
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over.load(Relaxed)
    }

    pub(crate) fn service_time(&self) -> Duration {
        Duration::from_nanos(self.service_ns.load(Relaxed))
    }

    /// The response so far, unless it has been sent.
    pub(crate) fn pending(&self) -> Option<MappedMutexGuard<'_, PendingResponse>> {
        MutexGuard::try_map(self.pending.lock(), Option::as_mut).ok()
    }

    /// Ends the query. Only the first caller gets the draft.
    pub(crate) fn close(&self) -> Option<PendingResponse> {
        self.is_over.store(true, Relaxed);
        self.pending.lock().take()
    }

    pub(crate) fn begin_work(&self, phase: QueryPhase, now: Instant) {
        if let Some(mut draft) = self.pending() {
            draft.clock.enter(phase, now);
        }
    }

    pub(crate) fn end_work(&self, entered: Instant, now: Instant) {
        self.service_ns
            .fetch_add((now - entered).as_nanos() as u64, Relaxed);
        if let Some(mut draft) = self.pending() {
            draft.clock.leave(now);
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

impl PendingResponse {
    /// Joins the answers that share the budget for results.
    pub(crate) fn reserve_memory(&mut self, memory: &Arc<ResultMemory>) {
        self.reservation = Some(memory.reserve(self.permit.sequence));
    }

    /// Charges the budget for the rows listed so far.
    pub(crate) fn charge_memory(&mut self, shared: &StageContext) -> Result<(), QueryError> {
        let bytes = self.response.memory_bytes();
        if let Some(reservation) = &mut self.reservation {
            reservation.grow_to(bytes);
        }
        shared.check_result_size(bytes)
    }

    /// Whether the budget for results is spent, and this answer holds `least` bytes of it or more.
    pub(crate) fn lacks_memory(&self, least: usize) -> bool {
        self.reservation
            .as_ref()
            .is_some_and(|held| held.bytes() >= least && held.is_blocked())
    }

    /// Hands the response to its transport, with everything that it occupies.
    pub(crate) fn send(mut self) {
        if let Some(tapped) = self.observation.take() {
            tapped.complete(&self.response);
        }
        self.response.resources = Some(Box::new((self.reservation, self.permit)));
        (self.reply)(self.response);
    }
}

/// Cancels a query when dropped. A cancelled query gets no response.
#[must_use = "dropping this cancels the query"]
pub struct CancelOnDrop(Weak<QueryJob>);

impl CancelOnDrop {
    pub(super) fn new(job: &Arc<QueryJob>) -> Self {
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
