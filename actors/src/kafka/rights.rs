//! Names the rights (Kafka's ACLs) that the brokers refuse, in the log, in a metric and in errors.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use seine_ops::metrics::KAFKA;

/// One right that Seine needs, and whether the brokers refused it when it was last used.
pub(super) struct RequiredRight {
    message: String,
    is_missing: AtomicBool,
}

impl RequiredRight {
    /// `operation` is spelled as Kafka's ACLs spell it.
    pub(super) fn on_topic(operation: &str, topic: &str) -> Self {
        Self::new(operation, "topic", topic)
    }

    pub(super) fn on_group(operation: &str, group: &str) -> Self {
        Self::new(operation, "group", group)
    }

    fn new(operation: &str, resource: &str, name: &str) -> Self {
        Self {
            message: format!("Seine lacks the right {operation} on the Kafka {resource} {name}"),
            is_missing: AtomicBool::new(false),
        }
    }

    /// Records a refusal, and returns the message that names the right. A repeat is not logged.
    pub(super) fn refused(&self) -> String {
        if !self.is_missing.swap(true, Relaxed) {
            tracing::warn!("{}", self.message);
            KAFKA.missing_rights.increment(1);
        }
        self.message.clone()
    }

    /// Records that the right was used with success.
    pub(super) fn granted(&self) {
        if self.is_missing.load(Relaxed) && self.is_missing.swap(false, Relaxed) {
            KAFKA.missing_rights.decrement(1);
        }
    }

    /// Fails, naming the right, while it is missing.
    pub(super) fn check(&self) -> Result<(), String> {
        match self.is_missing.load(Relaxed) {
            true => Err(self.message.clone()),
            false => Ok(()),
        }
    }
}
