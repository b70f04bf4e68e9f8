//! The one bound on requests in flight. No queue behind it needs a bound of its own.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use seine_ops::metrics::QUERIES;

pub(crate) struct AdmissionControl {
    counts: Mutex<AdmissionCounts>,
    freed: Condvar,
}

#[derive(Default)]
struct AdmissionCounts {
    capacity: usize,
    in_flight: usize,
    ever_admitted: u64,
}

/// A place in the pipeline. It passes to the response, and is free again when that is dropped.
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

    /// Requests beyond a smaller capacity keep their places.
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
