//! Passes the result of an update from the thread that applied it to the caller that sent it.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::kafka::position::RecordPosition;
use crate::live::UpdateResult;

/// The most records in one commit, and so the most results that are added at once.
pub(super) const COMMIT_RECORDS: usize = 4096;

/// A sender learns its record's position at about the time that the record is applied, so the
/// results of a few commits are enough.
const KEPT_RESULTS: usize = 4 * COMMIT_RECORDS;

/// A bounded log of the results of the latest records of the updates topic, on which senders wait
/// for their own.
#[derive(Default)]
pub(super) struct RecentResults {
    latest: Mutex<VecDeque<(RecordPosition, UpdateResult)>>,
    /// The number of results ever added. It is changed only while `latest` is locked.
    count: AtomicUsize,
    grown: Condvar,
}

impl RecentResults {
    /// How many records have had a result. A sender reads this before it sends.
    pub(super) fn count(&self) -> usize {
        self.count.load(Relaxed)
    }

    /// Blocks until the record at `position` has a result, or `time` is up. It skips the first
    /// `seen` results, because a topic that was recreated uses its offsets again.
    pub(super) fn wait_for(
        &self,
        position: RecordPosition,
        mut seen: usize,
        time: Duration,
    ) -> Option<UpdateResult> {
        let (deadline, mut latest) = (Instant::now() + time, self.latest.lock());
        loop {
            let unseen = self.count() - mem::replace(&mut seen, self.count());
            if let Some((_, result)) = latest.iter().rev().take(unseen).find(|it| it.0 == position)
            {
                return Some(result.clone());
            }
            if self.grown.wait_until(&mut latest, deadline).timed_out() {
                return None;
            }
        }
    }

    pub(super) fn add(&self, results: Vec<(RecordPosition, UpdateResult)>) {
        let mut latest = self.latest.lock();
        self.count.fetch_add(results.len(), Relaxed);
        latest.extend(results);
        let surplus = latest.len().saturating_sub(KEPT_RESULTS);
        latest.drain(..surplus);
        self.grown.notify_all();
    }
}
