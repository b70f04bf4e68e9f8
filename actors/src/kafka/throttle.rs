//! Rate-limits log lines, since during an outage a client fails in the same way many times a
//! second.

use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(10);

/// Lets each kind of error be logged once in an interval. It holds the kinds that were logged
/// recently, with their times.
pub(super) struct LogThrottle<K>(Vec<(K, Instant)>);

impl<K: PartialEq> LogThrottle<K> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    /// Whether to log an error of this kind now.
    pub(super) fn allows(&mut self, kind: K) -> bool {
        self.0.retain(|(_, logged)| logged.elapsed() < INTERVAL);
        let is_new = self.0.iter().all(|(recent, _)| *recent != kind);
        self.0.extend(is_new.then(|| (kind, Instant::now())));
        is_new
    }
}
