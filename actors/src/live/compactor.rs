//! Background compaction: merges each graph's overlay of changes into a new base, while queries and
//! changes go on.
//!
//! The new base is built from a snapshot, with no lock held. The batches that were committed
//! meanwhile are then replayed on it, and it takes the old graph's place at the same version.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use seine_engine::Graph;
use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;
use seine_store::Store;

use super::staging::apply_batches;
use super::state::LiveState;
use super::writer::GraphWriter;
use crate::catalogue::Snapshot;

const TICK: Duration = Duration::from_millis(250);

/// An overlay is compacted for its memory once it is larger than both this and half of its base.
const SMALL_OVERLAY_BYTES: usize = 4 << 20;

/// Even a small overlay slows queries, so it is compacted after this long, or after [`WAIT_FACTOR`]
/// times the duration of its graph's last compaction if that is longer.
const BASE_WAIT: Duration = Duration::from_secs(10);
const WAIT_FACTOR: u32 = 50;

/// After each pass, the thread sleeps this many times as long as it worked. Compaction then takes a
/// third of a core at most.
const REST_FACTOR: u32 = 2;

/// Replay runs in rounds without any lock, until a round has only this many changes. If changes come
/// as fast as they are replayed, there are [`MAX_ROUNDS`] such rounds.
const FEW_CHANGES: usize = 256;
const MAX_ROUNDS: usize = 8;

/// The times from which one graph's next compaction is scheduled.
#[derive(Default)]
struct CompactionTimes {
    /// When the graph was first seen to have an overlay or a long log, since its last compaction.
    changed_since: Option<Instant>,
    last_duration: Duration,
    /// Whether the last compaction failed to shorten the log. The next try then waits its time.
    has_log_failed: bool,
}

/// Starts the compaction thread, which ends when the last [`LiveGraphs`](super::LiveGraphs) handle
/// is dropped.
pub(super) fn start(state: Weak<LiveState>) -> io::Result<()> {
    let compact_when_due = move || {
        let mut times_by_graph: HashMap<Arc<str>, CompactionTimes> = HashMap::new();
        while let Some(state) = state.upgrade() {
            let start = Instant::now();
            times_by_graph.retain(|name, _| state.catalogue.get(name).is_some());
            let names = state.catalogue.snapshots().into_iter().map(|it| it.name);
            for name in Vec::from_iter(names) {
                let times = times_by_graph.entry(name.clone()).or_default();
                if (state.catalogue.get(&name)).is_some_and(|current| state.is_due(&current, times))
                {
                    let start = Instant::now();
                    times.has_log_failed = !state.compact(&name, || ());
                    (times.changed_since, times.last_duration) = (None, start.elapsed());
                    CHANGES.compaction_seconds.record(times.last_duration);
                }
            }
            drop(state);
            thread::sleep(TICK.max(start.elapsed() * REST_FACTOR));
        }
    };
    let thread = thread::Builder::new().name("seine-compact".into());
    thread.spawn(compact_when_due).map(drop)
}

impl LiveState {
    fn is_due(&self, Snapshot { name, graph, .. }: &Snapshot, times: &mut CompactionTimes) -> bool {
        // A graph that has just been loaded can have a long log and no overlay.
        let has_long_log = self.store_with_long_log(name).is_some();
        if !graph.has_overlay() && !has_long_log {
            times.changed_since = None;
            return false;
        }
        let waited = times
            .changed_since
            .get_or_insert_with(Instant::now)
            .elapsed();
        waited >= BASE_WAIT.max(times.last_duration * WAIT_FACTOR)
            || graph.overlay_bytes() > SMALL_OVERLAY_BYTES.max(graph.base().memory_bytes() / 2)
            || graph.has_fragmented_labels()
            || has_long_log && !times.has_log_failed
    }

    /// The store, if the graph's log is long and the store still takes writes.
    fn store_with_long_log(&self, name: &str) -> Option<&Store> {
        (self.store.as_deref())
            .filter(|store| store.has_long_log(name) && self.writer.lock().check().is_ok())
    }

    /// Compacts one graph, and its log in the store if that is long. Returns false if the store
    /// failed to. `meanwhile` lets a test act between the building of the new base and the switch to
    /// it.
    pub(super) fn compact(&self, name: &Arc<str>, meanwhile: impl FnOnce()) -> bool {
        let mut writer = self.writer.lock();
        let Some(Snapshot { graph, version, .. }) = self.catalogue.get(name) else {
            return true;
        };
        if !graph.has_overlay() {
            drop(writer);
            return self.compact_log(name, version, &graph);
        }
        writer.compacting = Some((name.clone(), Vec::new()));
        drop(writer);
        let base = Arc::new(graph.compacted());
        if graph.has_similarity_index() {
            base.build_similarity_index();
        }
        drop(graph);
        self.catalogue.prepare(name, &base);
        meanwhile();
        let replaced = self.switch(name, base.clone());
        self.writer.lock().compacting = None;
        let is_stored = self.compact_log(name, version, &base);
        // Freeing an overlay takes a while. Holding the old graph a little longer makes it likely
        // that this thread frees it, and not a query that still uses it.
        if (replaced.as_ref()).is_some_and(|replaced| Arc::strong_count(replaced) > 1) {
            thread::sleep(TICK);
        }
        is_stored
    }

    /// If the graph's log is long, stores `base` in place of the batches up to its `version`.
    /// Returns false if that fails.
    fn compact_log(&self, name: &str, version: u64, base: &Graph) -> bool {
        self.store_with_long_log(name).is_none_or(|store| {
            (store.compact_log(name, version, base))
                .inspect_err(|error| {
                    tracing::error!(
                        graph = name,
                        "its log of changes was not compacted: {error}"
                    );
                })
                .is_ok()
        })
    }

    /// Replays on `graph` the batches that it lacks, and puts it in service. Returns the graph that
    /// it replaces, or `None` if the graph was uploaded or dropped meanwhile, or the replay failed.
    fn switch(&self, name: &str, mut graph: Arc<Graph>) -> Option<Arc<Graph>> {
        let take_backlog =
            |writer: &mut GraphWriter| Some(mem::take(&mut writer.compacting.as_mut()?.1));
        let mut replay = |backlog: Vec<Arc<ChangeBatch>>| -> Option<usize> {
            if !backlog.is_empty() {
                graph = apply_batches(&graph, &backlog).ok()?;
            }
            Some(backlog.iter().map(|batch| batch.changes.len()).sum())
        };
        for _ in 0..MAX_ROUNDS {
            let backlog = take_backlog(&mut self.writer.lock())?;
            if replay(backlog)? <= FEW_CHANGES {
                break;
            }
        }
        // Even one change can be slow to replay, so this round holds up only its own graph.
        let lane = self.group_commit.lane(name);
        let _paused = lane.lock.lock();
        let backlog = take_backlog(&mut self.writer.lock())?;
        replay(backlog)?;
        // Only batches from the updates topic, which take no lane, can have come since.
        let mut writer = self.writer.lock();
        replay(take_backlog(&mut writer)?)?;
        let current = self.catalogue.get(name)?;
        self.catalogue.set_graph(name, current.version, graph);
        Some(current.graph)
    }
}
