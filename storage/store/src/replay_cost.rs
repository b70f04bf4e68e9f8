//! Estimates how long each graph's log takes to replay, beside the time to load the graph.
//!
//! A log's size says little about that: fifty bytes can delete a million edges. So the engine counts
//! the work of applying changes, in units of about ten nanoseconds. The count is not stored. Loading
//! a graph replays its log and so counts it again, whichever release wrote the log.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// About the work of loading one byte of a graph's stream, or of parsing one byte of its log.
const WORK_PER_BYTE: f64 = 0.5;

/// A replay of up to this much work is too short to be worth rewriting even a small graph for.
const SHORT_REPLAY_WORK: f64 = 5e6;

/// What one record of a log costs, or several that were replayed together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RecordCost {
    /// The version that the graph reaches.
    pub(crate) version: u64,
    /// The work of applying the changes.
    pub(crate) work: u64,
    /// The graph's vertices and edges before them.
    pub(crate) elements_before: u64,
}

/// The costs of one log's records, oldest first, and the sum of their work.
#[derive(Debug, Default)]
struct LogCost {
    records: VecDeque<RecordCost>,
    work: u64,
}

/// The costs of the records that this process has appended or replayed, by graph.
#[derive(Debug, Default)]
pub(crate) struct ReplayCosts(Mutex<HashMap<String, LogCost>>);

impl ReplayCosts {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, LogCost>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a record at the end of a graph's log.
    pub(crate) fn push(&self, name: &str, record: RecordCost) {
        let mut logs = self.lock();
        let log = logs.entry(name.to_owned()).or_default();
        log.work += record.work;
        log.records.push_back(record);
    }

    /// Notes the cost of a graph's whole log, in place of what was known of it.
    pub(crate) fn replace(&self, name: &str, whole: RecordCost) {
        let (records, work) = (VecDeque::from([whole]), whole.work);
        (self.lock()).insert(name.to_owned(), LogCost { records, work });
    }

    /// Forgets the records up to and including `version`.
    pub(crate) fn truncate(&self, name: &str, version: u64) {
        let mut logs = self.lock();
        let Some(log) = logs.get_mut(name) else {
            return;
        };
        while let Some(record) = log.records.pop_front_if(|it| it.version <= version) {
            log.work -= record.work;
        }
        if log.records.is_empty() {
            logs.remove(name);
        }
    }

    /// Whether the log would more than double the time to load a graph that has come to have this
    /// many vertices and edges.
    pub(crate) fn is_slow(
        &self,
        name: &str,
        stream_bytes: u64,
        log_bytes: u64,
        elements: u64,
    ) -> bool {
        let logs = self.lock();
        let Some((log, oldest)) = (logs.get(name)).and_then(|it| Some((it, it.records.front()?)))
        else {
            return false;
        };
        let stream = stream_bytes as f64 * WORK_PER_BYTE;
        let opening = stream + log_bytes as f64 * WORK_PER_BYTE + log.work as f64;
        // Loading what the log goes on to delete is wasted too.
        let kept = (elements as f64 / oldest.elements_before.max(1) as f64).min(1.0);
        let loading = stream * kept;
        opening - loading > SHORT_REPLAY_WORK.max(loading)
    }
}

#[cfg(test)]
mod tests {
    //! Tests of the estimate, on sizes too large to build.

    use super::*;

    #[test]
    fn a_log_is_slow_by_its_work_or_by_what_it_deletes() {
        const STREAM_BYTES: u64 = 1 << 30;
        let costs = ReplayCosts::default();
        let is_slow = |elements| costs.is_slow("g", STREAM_BYTES, 100, elements);
        let record = |version| RecordCost {
            version,
            work: STREAM_BYTES / 3,
            elements_before: 1000,
        };
        costs.push("g", record(2));
        assert!(!is_slow(1000) && is_slow(500));
        costs.push("g", record(3));
        assert!(is_slow(1000));
        costs.truncate("g", 2);
        assert!(!is_slow(1000));
        costs.truncate("g", 3);
        assert!(costs.lock().is_empty());
    }
}
