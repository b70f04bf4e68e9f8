//! One request's state, shared by the workers that have a part of it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use seine_engine::{Orderer, Query};
use seine_ops::metrics::QUERIES;

use super::clock::{Clock, Phase};
use super::memory::{Reservation, ResultMemory};
use super::tap::Tapped;
use super::{Permit, Shared};
use crate::oracle::OracleChoice;
use crate::protocol::{Id, QueryError, Response};

type Reply = Box<dyn FnOnce(Response) + Send>;

pub(crate) struct Job {
    /// Set once the request is read.
    terms: OnceLock<Terms>,
    /// Set when filtering starts.
    deadline: OnceLock<Instant>,
    /// The query is answered or cancelled, so its remaining work can be dropped.
    over: AtomicBool,
    /// Worker time received, over all threads.
    service_ns: AtomicU64,
    /// Taken by whichever worker ends the query.
    draft: Mutex<Option<Draft>>,
}

/// What a request asks for, once checked.
pub(crate) struct Terms {
    pub(crate) query: Arc<Query>,
    pub(crate) orderer: Option<Arc<dyn Orderer>>,
    pub(crate) oracle: Option<OracleChoice>,
    pub(crate) timeout: Duration,
    pub(crate) threads: usize,
    pub(crate) lists_matches: bool,
}

/// The response so far, and its way out.
pub(crate) struct Draft {
    pub(crate) response: Response,
    pub(crate) admitted: Instant,
    pub(crate) clock: Clock,
    /// The parts of the search that are not finished.
    pub(crate) parts: usize,
    pub(crate) tapped: Option<Tapped>,
    permit: Permit,
    reservation: Option<Reservation>,
    reply: Reply,
}

impl Job {
    pub(super) fn new(permit: Permit, id: Id, reply: Reply) -> Self {
        let draft = Draft {
            response: Response::new(id),
            admitted: Instant::now(),
            clock: Clock::default(),
            parts: 1,
            tapped: None,
            permit,
            reservation: None,
            reply,
        };
        Self {
            terms: OnceLock::new(),
            deadline: OnceLock::new(),
            over: AtomicBool::new(false),
            service_ns: AtomicU64::new(0),
            draft: Mutex::new(Some(draft)),
        }
    }

    pub(crate) fn agree(&self, terms: Terms) {
        self.terms.get_or_init(|| terms);
    }

    pub(crate) fn terms(&self) -> &Terms {
        self.terms
            .get()
            .expect("ingest comes before every stage that reads the terms")
    }

    /// Starts the time allowed, unless it has started.
    pub(crate) fn start_deadline(&self) {
        self.deadline
            .get_or_init(|| Instant::now() + self.terms().timeout);
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.deadline.get().copied()
    }

    pub(crate) fn is_late(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| now >= deadline)
    }

    pub(super) fn is_over(&self) -> bool {
        self.over.load(Relaxed)
    }

    pub(crate) fn service(&self) -> Duration {
        Duration::from_nanos(self.service_ns.load(Relaxed))
    }

    /// The response so far, unless it has been sent.
    pub(crate) fn draft(&self) -> Option<MappedMutexGuard<'_, Draft>> {
        MutexGuard::try_map(self.draft.lock(), Option::as_mut).ok()
    }

    /// Ends the query. Only the first caller gets the draft.
    pub(crate) fn close(&self) -> Option<Draft> {
        self.over.store(true, Relaxed);
        self.draft.lock().take()
    }

    pub(crate) fn enter(&self, phase: Phase, now: Instant) {
        if let Some(mut draft) = self.draft() {
            draft.clock.enter(phase, now);
        }
    }

    pub(crate) fn leave(&self, entered: Instant, now: Instant) {
        self.service_ns
            .fetch_add((now - entered).as_nanos() as u64, Relaxed);
        if let Some(mut draft) = self.draft() {
            draft.clock.leave(now);
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if self.draft.get_mut().is_some() {
            QUERIES.cancelled.increment(1);
        }
    }
}

impl Draft {
    /// Joins the answers that share the budget for results.
    pub(crate) fn reserve(&mut self, memory: &Arc<ResultMemory>) {
        self.reservation = Some(memory.reserve(self.permit.sequence));
    }

    /// Charges the budget for the rows listed so far.
    pub(crate) fn charge(&mut self, shared: &Shared) -> Result<(), QueryError> {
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
        if let Some(tapped) = self.tapped.take() {
            tapped.show(&self.response);
        }
        self.response.place = Some(Box::new((self.reservation, self.permit)));
        (self.reply)(self.response);
    }
}

/// Cancels a query when dropped. A cancelled query gets no response.
#[must_use = "dropping this cancels the query"]
pub struct CancelOnDrop(Weak<Job>);

impl CancelOnDrop {
    pub(super) fn new(job: &Arc<Job>) -> Self {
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
            job.over.store(true, Relaxed);
        }
    }
}
