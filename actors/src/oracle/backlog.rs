//! The inference requests that wait for the oracle's actor.

use std::sync::{Arc, Weak};
use std::time::Instant;

use super::request::InferenceRequest;

/// Every search in a batch waits until the whole batch is answered, so its size is bounded.
const MAX_BATCH: usize = 32;

/// The waiting requests, oldest first. Workers add to it, and the actor takes from it.
#[derive(Default)]
pub(super) struct InferenceBacklog {
    /// Weak, so that a search that stops waiting withdraws its request by dropping it.
    pub(super) requests: Vec<Weak<InferenceRequest>>,
    /// When the actor was woken or last took a batch. `None` while it is idle.
    pub(super) busy_since: Option<Instant>,
}

impl InferenceBacklog {
    /// Takes the oldest requests. If there are none, the actor counts as idle until it is woken
    /// again.
    pub(super) fn next_batch(&mut self) -> Vec<Arc<InferenceRequest>> {
        let mut batch = Vec::new();
        self.requests.retain(|request| {
            let stays = batch.len() == MAX_BATCH;
            batch.extend(request.upgrade().filter(|_| !stays));
            stays
        });
        self.busy_since = (!batch.is_empty()).then(Instant::now);
        batch
    }
}
