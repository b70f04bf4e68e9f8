//! Pending.

use std::sync::Arc;
use std::time::Instant;

use super::clock::PhaseClock;
use crate::limits::{AdmissionPermit, MemoryReservation, QueryLimits, ResultMemory};
use crate::protocol::{QueryError, RequestId, Response};
use crate::sampler::PendingObservation;

pub(super) type ReplyFn = Box<dyn FnOnce(Response) + Send>;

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

impl PendingResponse {
    pub(super) fn new(permit: AdmissionPermit, id: RequestId, reply: ReplyFn) -> Self {
        Self {
            response: Response::new(id),
            admitted_at: Instant::now(),
            clock: PhaseClock::default(),
            open_subsearches: 1,
            observation: None,
            permit,
            reservation: None,
            reply,
        }
    }

    /// Joins the answers that share the budget for results.
    pub(crate) fn reserve_memory(&mut self, memory: &Arc<ResultMemory>) {
        self.reservation = Some(memory.reserve(self.permit.sequence));
    }

    /// Charges the budget for the rows listed so far.
    pub(crate) fn charge_memory(&mut self, limits: &QueryLimits) -> Result<(), QueryError> {
        let bytes = self.response.memory_bytes();
        if let Some(reservation) = &mut self.reservation {
            reservation.grow_to(bytes);
        }
        limits.check_result_size(bytes)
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
