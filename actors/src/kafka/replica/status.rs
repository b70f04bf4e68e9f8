//! The state that the replica's handle shares with its threads: whether the instance may take
//! queries, and the request to stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use seine_ops::config::KafkaConfig;

/// How long a poll waits for a record, and so how long an idle thread goes without noticing that it
/// is to stop.
pub(super) const POLL_WAIT: Duration = Duration::from_millis(100);

/// A one-way latch for one topic. It holds the reason why the instance is not ready until the topic
/// has been caught up with, and then stays open.
pub(super) struct ReadinessGate(Mutex<Result<(), String>>);

impl ReadinessGate {
    fn for_topic(topic: &str) -> Self {
        Self(Mutex::new(Err(catching_up(topic))))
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

/// Why a gate is closed when nothing is wrong.
pub(super) fn catching_up(topic: &str) -> String {
    format!("catching up on the Kafka topic {topic}")
}

/// A fault that keeps the instance from taking queries for as long as it lasts. Its start and its
/// end are logged.
#[derive(Default)]
pub(super) struct ServiceFault(Mutex<Option<String>>);

impl ServiceFault {
    pub(super) fn check(&self) -> Result<(), String> {
        self.0.lock().clone().map_or(Ok(()), Err)
    }

    pub(super) fn set(&self, cause: Option<String>) {
        let last = std::mem::replace(&mut *self.0.lock(), cause.clone());
        match (last, cause) {
            (last, Some(cause)) if last.as_ref() != Some(&cause) => {
                tracing::error!("out of service: {cause}");
            }
            (Some(last), None) => tracing::info!("this no longer holds: {last}"),
            _ => {}
        }
    }
}

/// Whether the instance's graphs are the group's, and whether the threads are to stop.
pub(super) struct ReplicaStatus {
    pub(super) updates: ReadinessGate,
    pub(super) models: ReadinessGate,
    /// The updates topic cannot be applied, so any graph may be wrong.
    pub(super) halted: ServiceFault,
    /// The instance has no graph, though the updates topic has changes for one.
    pub(super) empty: ServiceFault,
    /// Another instance has a graph that this one lacks.
    pub(super) incomplete: ServiceFault,
    pub(super) is_stopping: AtomicBool,
}

impl ReplicaStatus {
    pub(super) fn new(config: &KafkaConfig) -> Self {
        Self {
            updates: ReadinessGate::for_topic(&config.updates),
            models: ReadinessGate::for_topic(&config.models),
            halted: ServiceFault::default(),
            empty: ServiceFault::default(),
            incomplete: ServiceFault::default(),
            is_stopping: AtomicBool::new(false),
        }
    }

    /// Fails, with the reason, unless the instance can answer as the others do.
    pub(super) fn check(&self) -> Result<(), String> {
        // A thread sets its fault before it opens its gate, so the gates are read first.
        let gates = self.updates.check().and_then(|()| self.models.check());
        self.halted.check()?;
        self.incomplete.check()?;
        self.empty.check()?;
        gates
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }
}
