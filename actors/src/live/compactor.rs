//! Folds each graph's changes into a new base, while queries and changes go on.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use seine_engine::Graph;
use seine_ops::metrics::CHANGES;

use super::state::LiveState;
use super::writer::apply_batches;
use crate::catalogue::Snapshot;

const TICK: Duration = Duration::from_millis(250);

/// A smaller overlay is not worth a fold for its memory alone.
const SMALL_OVERLAY_BYTES: usize = 4 << 20;

/// Even a small overlay slows queries, so it goes after this long, or so many times what its
/// graph's last fold took.
const BASE_WAIT: Duration = Duration::from_secs(10);
const WAIT_FACTOR: u32 = 50;

/// After a fold, so many times its duration. Folding then takes a third of a core at most.
const REST_FACTOR: u32 = 2;

/// The writer is held up for the last changes only, unless they come as fast as they are caught up.
const FEW_CHANGES: usize = 256;
const MAX_ROUNDS: usize = 8;

#[derive(Default)]
struct CompactionTimes {
    changed_since: Option<Instant>,
    last_duration: Duration,
}

/// The thread ends when the graphs are dropped.
pub(super) fn start(shared: Weak<LiveState>) -> io::Result<()> {
    let fold_when_due = move || {
        let mut records: HashMap<Arc<str>, CompactionTimes> = HashMap::new();
        while let Some(shared) = shared.upgrade() {
            let start = Instant::now();
            records.retain(|name, _| shared.catalogue.get(name).is_some());
            let names = shared.catalogue.snapshots().into_iter().map(|it| it.name);
            for name in Vec::from_iter(names) {
                let record = records.entry(name.clone()).or_default();
                if (shared.catalogue.get(&name)).is_some_and(|now| shared.is_due(&now, record)) {
                    let start = Instant::now();
                    shared.compact(&name, || ());
                    (record.changed_since, record.last_duration) = (None, start.elapsed());
                    CHANGES.compaction_seconds.record(record.last_duration);
                }
            }
            drop(shared);
            thread::sleep(TICK.max(start.elapsed() * REST_FACTOR));
        }
    };
    let thread = thread::Builder::new().name("seine-fold".into());
    thread.spawn(fold_when_due).map(drop)
}

impl LiveState {
    fn is_due(
        &self,
        Snapshot { name, graph, .. }: &Snapshot,
        record: &mut CompactionTimes,
    ) -> bool {
        if !graph.has_overlay() {
            record.changed_since = None;
            return false;
        }
        let waited = record
            .changed_since
            .get_or_insert_with(Instant::now)
            .elapsed();
        waited >= BASE_WAIT.max(record.last_duration * WAIT_FACTOR)
            || graph.overlay_bytes() > SMALL_OVERLAY_BYTES.max(graph.base().memory_bytes() / 2)
            || self
                .store
                .as_ref()
                .is_some_and(|store| store.has_long_log(name))
    }

    /// `meanwhile` lets a test come between the new base and the switch.
    pub(super) fn compact(&self, name: &Arc<str>, meanwhile: impl FnOnce()) {
        let mut writer = self.writer.lock();
        let Some(Snapshot { graph, version, .. }) = self.catalogue.get(name) else {
            return;
        };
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
        if let Some(store) = self.store.as_ref().filter(|store| store.has_long_log(name))
            && let Err(error) = store.compact_log(name, version, &base)
        {
            tracing::error!(
                graph = &**name,
                "its log of changes was not compacted: {error}"
            );
        }
        // Freeing an overlay takes a while, and would otherwise fall to a query that still has it.
        if (replaced.as_ref()).is_some_and(|replaced| Arc::strong_count(replaced) > 1) {
            thread::sleep(TICK);
        }
    }

    /// Catches `graph` up and puts it in service. Gives the one that it replaces, or `None` if the
    /// graph was uploaded or dropped meanwhile.
    fn switch(&self, name: &str, mut graph: Arc<Graph>) -> Option<Arc<Graph>> {
        for round in 1.. {
            let mut writer = self.writer.lock();
            let backlog = mem::take(&mut writer.compacting.as_mut()?.1);
            let changes: usize = backlog.iter().map(|batch| batch.changes.len()).sum();
            let mut last = (changes <= FEW_CHANGES || round == MAX_ROUNDS).then_some(writer);
            if !backlog.is_empty() {
                let Ok(caught_up) = apply_batches(&graph, &backlog) else {
                    break;
                };
                graph = caught_up;
            }
            if let Some(writer) = &mut last {
                writer.compacting = None;
                let now = self.catalogue.get(name)?;
                self.catalogue.set_graph(name, now.version, graph);
                return Some(now.graph);
            }
        }
        self.writer.lock().compacting = None;
        None
    }
}
