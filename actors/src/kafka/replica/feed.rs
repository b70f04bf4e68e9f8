//! The updates topic as queries see it: something that a `fresh` one waits for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::time::{sleep, timeout_at};

use super::monitor::TopicMonitor;
use super::roster::WantedGraphs;
use crate::update_feed::{FreshnessWaiter, UpdateFeed};

/// How soon a waiting query gives up its place after its client has gone.
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Runs each wait as a task on the daemon's main thread, which is otherwise idle.
pub(super) struct TopicFeed {
    pub(super) monitor: Arc<TopicMonitor>,
    pub(super) wanted: Arc<WantedGraphs>,
    pub(super) runtime: Handle,
}

impl TopicFeed {
    /// Blocks until all that has been acknowledged is in service. Returns false if that takes longer
    /// than `time`.
    pub(super) fn catch_up(&self, time: Duration) -> bool {
        let waited = async { tokio::time::timeout(time, self.monitor.applied_to_end()).await };
        self.runtime.block_on(waited).is_ok()
    }
}

impl UpdateFeed for TopicFeed {
    fn when_fresh(&self, deadline: Instant, mut waiter: Box<dyn FreshnessWaiter>) {
        let monitor = self.monitor.clone();
        self.runtime.spawn(async move {
            // The borrow is exclusive so that the waiter need not be `Sync`.
            let watched = &mut waiter;
            let cancelled = async move {
                while !watched.is_cancelled() {
                    sleep(CANCEL_CHECK_INTERVAL).await;
                }
            };
            let is_fresh = tokio::select! {
                waited = timeout_at(deadline.into(), monitor.applied_to_end()) => waited.is_ok(),
                () = cancelled => return,
            };
            waiter.resume(is_fresh);
        });
    }

    fn note_unknown_graph(&self, name: &str) {
        self.wanted.note_query(name);
    }
}
