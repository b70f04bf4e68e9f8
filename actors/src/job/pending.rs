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

    /// Whether the query must wait for result memory. An answer that holds less than `min_bytes`
    /// never does.
    pub(crate) fn lacks_memory(&self, min_bytes: usize) -> bool {
        self.reservation
            .as_ref()
            .is_some_and(|held| held.bytes() >= min_bytes && held.is_blocked())
    }

    /// Hands the response to its transport. The permit and the memory reservation go with it, and
    /// are released when the transport drops it.
    pub(crate) fn send(mut self) {
        if let Some(observation) = self.observation.take() {
            observation.complete(&self.response);
        }
        self.response.resources = Some(Box::new((self.reservation, self.permit)));
        (self.reply)(self.response);
    }
}
