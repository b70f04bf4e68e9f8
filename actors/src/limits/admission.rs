//! Admission control: a counting semaphore on the requests in flight.
//!
//! A request holds its permit until its answer is delivered, so no queue behind this needs a bound
//! of its own. That matters because actix's `do_send` ignores the capacity of a mailbox.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use seine_ops::metrics::QUERIES;

/// A resizable semaphore with `query.max_in_flight` permits.
pub(crate) struct AdmissionControl {
    counts: Mutex<AdmissionCounts>,
    freed: Condvar,
}

/// The state of the semaphore.
#[derive(Default)]
struct AdmissionCounts {
    capacity: usize,
    in_flight: usize,
    /// The number of permits issued so far, which gives each its sequence number.
    ever_admitted: u64,
}

/// The right to have one request in the pipeline. It passes to the response, and is released when
/// that is dropped.
pub struct AdmissionPermit {
    admission: Arc<AdmissionControl>,
    /// Orders requests by age.
    pub(crate) sequence: u64,
}

impl AdmissionControl {
    pub(crate) fn new(capacity: usize) -> Self {
        let admission = Self {
            counts: Mutex::default(),
            freed: Condvar::new(),
        };
        admission.resize(capacity);
        admission
    }

    /// Changes the number of permits. Requests beyond a smaller capacity keep theirs.
    pub(crate) fn resize(&self, capacity: usize) {
        self.counts.lock().capacity = capacity;
        self.freed.notify_all();
        QUERIES.in_flight_limit.set(capacity as f64);
    }

    pub(crate) fn try_admit(self: &Arc<Self>) -> Option<AdmissionPermit> {
        let mut counts = self.counts.lock();
        (counts.in_flight < counts.capacity).then(|| self.issue(&mut counts))
    }

    pub(crate) fn admit(self: &Arc<Self>) -> AdmissionPermit {
        let mut counts = self.counts.lock();
        self.freed
            .wait_while(&mut counts, |counts| counts.in_flight >= counts.capacity);
        self.issue(&mut counts)
    }

    fn issue(self: &Arc<Self>, counts: &mut AdmissionCounts) -> AdmissionPermit {
        counts.in_flight += 1;
        counts.ever_admitted += 1;
        QUERIES.in_flight.increment(1);
        AdmissionPermit {
            admission: self.clone(),
            sequence: counts.ever_admitted,
        }
    }
}

impl Drop for AdmissionPermit {
    fn drop(&mut self) {
        self.admission.counts.lock().in_flight -= 1;
        self.admission.freed.notify_one();
        QUERIES.in_flight.decrement(1);
    }
}
