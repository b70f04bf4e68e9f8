//! Status.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

/// How long an idle thread goes without noticing that it is to stop.
pub(super) const POLL_WAIT: Duration = Duration::from_millis(100);

/// Why a topic keeps this instance from being ready. Once it has been caught up, it never does.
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

    pub(super) fn set_reason(&self, cause: String) {
        if let Err(reason) = &mut *self.0.lock() {
            *reason = cause;
        }
    }

    /// True the first time.
    pub(super) fn open(&self) -> bool {
        std::mem::replace(&mut *self.0.lock(), Ok(())).is_err()
    }
}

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
