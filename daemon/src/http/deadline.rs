//! The deadline that protects the server from a client that sends or reads too slowly.

use std::time::Duration;

use seine_ops::config::HttpConfig;
use tokio::time::Instant;

/// The time that a client has left to send or read its next bytes.
///
/// A fixed limit would cut off a large transfer, and a limit on silence alone would let a trickle
/// last for ever. So this is a token bucket of time: waiting for the client drains it, bytes refill
/// it at `http.min_bytes_per_second`, and it never holds more than `http.client_timeout_ms`.
#[derive(Clone, Copy)]
pub(super) struct TransferDeadline {
    left: Duration,
    timeout: Duration,
    bytes_per_second: u32,
}

impl TransferDeadline {
    pub(super) fn new(config: &HttpConfig) -> Self {
        Self {
            left: config.client_timeout(),
            timeout: config.client_timeout(),
            bytes_per_second: config.min_bytes_per_second,
        }
    }

    pub(super) fn left(&self) -> Duration {
        self.left
    }

    /// Charges the time that was spent waiting for the client.
    pub(super) fn waited_since(&mut self, start: Instant) {
        self.left = self.left.saturating_sub(start.elapsed());
    }

    /// Adds the time that transferring this many bytes earns.
    pub(super) fn moved(&mut self, bytes: usize) {
        let earned = Duration::from_secs(bytes as u64) / self.bytes_per_second;
        self.left = (self.left + earned).min(self.timeout);
    }
}
