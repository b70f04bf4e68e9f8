//! A response while the stages build it.

use std::sync::Arc;
use std::time::Instant;

use super::clock::PhaseClock;
use crate::limits::{AdmissionPermit, MemoryReservation, QueryLimits, ResultMemory};
use crate::protocol::{QueryError, RequestId, Response};
use crate::sampler::PendingObservation;

/// The callback that hands a finished response to the transport that its request came from.
pub(super) type ReplyFn = Box<dyn FnOnce(Response) + Send>;

/// A response that is not yet sent, with the resources that its query holds and the callback that
/// will deliver it.
pub(crate) struct PendingResponse {
    pub(crate) response: Response,
    pub(crate) admitted_at: Instant,
    pub(crate) clock: PhaseClock,
    /// The number of subsearches that are not finished. The last to finish publishes the response.
    pub(crate) open_subsearches: usize,
    /// Present if the query was sampled for retraining.
    pub(crate) observation: Option<PendingObservation>,
    /// Whether the query is parked for want of result memory.
    pub(crate) awaits_memory: bool,
    permit: AdmissionPermit,
    /// Present if the answer lists rows, which are charged to the shared result memory.
    reservation: Option<MemoryReservation>,
    reply: ReplyFn,
}

impl PendingResponse {
    pub(super) fn new(permit: AdmissionPermit, id: RequestId, reply: ReplyFn) -> Self {
        Self {
            response: Response::new(id),
            admitted_at: Instant::now(),
            clock: PhaseClock::default(),
            open_subsearches: 1,
            observation: None,
            awaits_memory: false,
            permit,
            reservation: None,
            reply,
        }
    }

    /// Opens this answer's reservation in the result memory.
    pub(crate) fn reserve_memory(&mut self, memory: &Arc<ResultMemory>) {
        self.reservation = Some(memory.reserve(self.permit.sequence));
    }

    /// Charges the result memory for the rows listed so far. Fails if the answer has grown past its
    /// own ceiling.
    pub(crate) fn charge_memory(&mut self, limits: &QueryLimits) -> Result<(), QueryError> {
        let bytes = self.response.memory_bytes();
        if let Some(reservation) = &mut self.reservation {
            reservation.grow_to(bytes);
        }
        limits.check_result_size(bytes)
    }

    /// Whether the answer is large, and must wait for result memory before it grows any more. The
    /// caller is to park the query if so.
    pub(crate) fn must_wait_to_grow(&mut self) -> bool {
        let reservation = self.reservation.as_ref();
        self.awaits_memory = reservation.is_some_and(|held| held.is_large() && held.is_blocked());
        self.awaits_memory
    }

    /// The same for an answer that has been found whole, and is being listed. In a batch it never
    /// waits, since a query there has all of its timeout whatever its neighbours are.
    pub(crate) fn must_wait_to_list(&mut self) -> bool {
        !(self.reservation.as_ref()).is_some_and(MemoryReservation::is_delivered_in_order)
            && self.must_wait_to_grow()
    }

    /// Whether an answer that may become large should wait for result memory before its query
    /// starts. Only a batch's answers do: their timeouts have not begun, so the wait is free.
    pub(crate) fn must_wait_to_start(&self) -> bool {
        (self.reservation.as_ref()).is_some_and(MemoryReservation::is_blocked)
    }

    /// Hands the response to its transport. The permit and the memory reservation go with it, and
    /// are released when the transport drops it.
    pub(crate) fn send(mut self) {
        if let Some(observation) = self.observation.take() {
            observation.complete(&self.response);
        }
        // An error has dropped the rows that were charged.
        let reservation = (self.reservation).filter(|_| self.response.memory_bytes() > 0);
        self.response.resources = Some(Box::new((reservation, self.permit)));
        (self.reply)(self.response);
    }
}
