//! The state that the replica's handle shares with its threads: readiness, and the request to stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

/// How long a poll waits for a record, and so how long an idle thread goes without noticing that it
/// is to stop.
pub(super) const POLL_WAIT: Duration = Duration::from_millis(100);

/// A one-way latch for one topic. It holds the reason why the instance is not ready until the topic
/// has been caught up with, and then stays open.
pub(super) struct ReadinessGate(Mutex<Result<(), String>>);

impl ReadinessGate {
    pub(super) fn for_topic(topic: &str) -> Self {
        Self(Mutex::new(Err(format!(
            "catching up on the Kafka topic {topic}"
        ))))
    }

    pub(super) fn check(&self) -> Result<(), String> {
        self.0.lock().clone()
    }

    /// Replaces the reason. An open gate stays open.
    pub(super) fn set_reason(&self, cause: String) {
        if let Err(reason) = &mut *self.0.lock() {
            *reason = cause;
        }
    }

    /// Opens the gate. Returns true if it was closed.
    pub(super) fn open(&self) -> bool {
        std::mem::replace(&mut *self.0.lock(), Ok(())).is_err()
    }
}

/// Whether each replicated topic has been caught up with, and whether the threads are to stop.
pub(super) struct ReplicaStatus {
    pub(super) updates: ReadinessGate,
    pub(super) models: ReadinessGate,
    pub(super) is_stopping: AtomicBool,
}

impl ReplicaStatus {
    pub(super) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }
}
