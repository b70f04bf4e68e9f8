//! Results.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::position::RecordPosition;
use crate::live::UpdateResult;

pub(super) const COMMIT_RECORDS: usize = 4096;

const KEPT_RESULTS: usize = 4 * COMMIT_RECORDS;

/// What became of the latest records.
#[derive(Default)]
pub(super) struct RecentResults {
    latest: Mutex<VecDeque<(RecordPosition, UpdateResult)>>,
    /// Changed only while `latest` is held.
    count: AtomicUsize,
    grown: Condvar,
}

impl RecentResults {
    /// How many records have had an outcome.
    pub(super) fn count(&self) -> usize {
        self.count.load(Relaxed)
    }

    /// Looks only past the first `seen`, as a topic that was made anew uses its offsets again.
    pub(super) fn wait_for(
        &self,
        position: RecordPosition,
        mut seen: usize,
        time: Duration,
    ) -> Option<UpdateResult> {
        let (deadline, mut latest) = (Instant::now() + time, self.latest.lock());
        loop {
            let unseen = self.count() - mem::replace(&mut seen, self.count());
            if let Some((_, outcome)) = latest.iter().rev().take(unseen).find(|it| it.0 == position)
            {
                return Some(outcome.clone());
            }
            if self.grown.wait_until(&mut latest, deadline).timed_out() {
                return None;
            }
        }
    }

    pub(super) fn add(&self, outcomes: Vec<(RecordPosition, UpdateResult)>) {
        let mut latest = self.latest.lock();
        self.count.fetch_add(outcomes.len(), Relaxed);
        latest.extend(outcomes);
        let surplus = latest.len().saturating_sub(KEPT_RESULTS);
        latest.drain(..surplus);
        self.grown.notify_all();
    }
}
