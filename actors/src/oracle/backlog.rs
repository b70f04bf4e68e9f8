//! Backlog.

use std::sync::{Arc, Weak};
use std::time::Instant;

use super::request::InferenceRequest;

/// The searches of one batch all wait for the last, so it takes only so many.
const MAX_BATCH: usize = 32;

#[derive(Default)]
pub(super) struct InferenceBacklog {
    /// A search that stops waiting drops its inquiry.
    pub(super) requests: Vec<Weak<InferenceRequest>>,
    /// When the actor was called, or last finished a batch, unless it is idle.
    pub(super) busy_since: Option<Instant>,
}

impl InferenceBacklog {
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
