//! Remembers where batches were skipped because this instance lacked their graph, and applies them
//! if the graph is imported later.
//!
//! Every instance must read past a batch for a graph that it does not know, since the name may be a
//! mistake. If the graph's files are then imported into the store, the graph would lack those
//! batches. So at the next start the topic is read again from the first of them, for that graph
//! alone.

use std::collections::{BTreeMap, BTreeSet};

use seine_store::{SkippedBatches, Store};

use super::follower::{ReceivedMessage, TopicFollower};
use crate::catalogue::Catalogue;

/// The most graphs that are remembered. Their offsets are written with every commit.
const MAX_GRAPHS: usize = 256;

/// Stands for the graph of a batch that names none, and so is for the only one.
const UNNAMED: &str = "";

/// The skipped batches of each graph, by partition.
type SkippedByGraph = BTreeMap<String, BTreeMap<i32, SkippedBatches>>;

/// The batches of the updates topic that this store has passed, and whose graphs lack them.
pub(super) struct Backfill {
    skipped: SkippedByGraph,
    /// The graphs among them that have been imported since.
    imported: BTreeSet<String>,
    /// The checksum of each partition's first record, which says what topic the offsets count in.
    first_records: BTreeMap<i32, u32>,
}

impl Backfill {
    /// Rewinds the follower to the first skipped batch of each graph that is in the catalogue.
    pub(super) fn start(
        skipped: SkippedByGraph,
        catalogue: &Catalogue,
        follower: &mut TopicFollower,
    ) -> Self {
        let mut imported = BTreeSet::new();
        for (name, partitions) in &skipped {
            let named = Some(name.as_str()).filter(|&name| name != UNNAMED);
            if let Ok(snapshot) = catalogue.find(named) {
                let graph = &*snapshot.name;
                tracing::info!(
                    graph,
                    "applying the updates that came before the graph was imported"
                );
                for (&partition, at) in partitions {
                    follower.rewind(partition, at.next, at.resume);
                }
                imported.insert(name.clone());
            }
        }
        let mut backfill = Self {
            skipped,
            imported,
            first_records: BTreeMap::new(),
        };
        backfill.forget_replaced_partitions(follower);
        backfill
    }

    /// What to store with the topic's offsets.
    pub(super) fn skipped(&self) -> &SkippedByGraph {
        &self.skipped
    }

    /// Whether a batch that was read before is one that its graph still lacks.
    pub(super) fn wants(&self, graph: Option<&str>, received: &ReceivedMessage) -> bool {
        let name = graph.unwrap_or(UNNAMED);
        let at = (self.skipped.get(name)).and_then(|it| it.get(&received.position.partition));
        self.imported.contains(name) && at.is_some_and(|at| received.position.offset >= at.next)
    }

    /// Notes a batch that is skipped because the catalogue lacks its graph.
    pub(super) fn skip(&mut self, graph: Option<&str>, received: &ReceivedMessage) {
        let name = graph.unwrap_or(UNNAMED);
        if graph.is_some_and(|name| Store::check_name(name).is_err()) {
            return;
        }
        if self.skipped.len() >= MAX_GRAPHS && !self.skipped.contains_key(name) {
            return tracing::error!(
                graph = name,
                "the updates of {MAX_GRAPHS} unknown graphs have been skipped, so this one's are \
                 not remembered, and importing it would not apply them"
            );
        }
        let (next, resume) = received.cursor_before;
        let partitions = self.skipped.entry(name.to_owned()).or_default();
        let first = SkippedBatches {
            next,
            resume,
            count: 0,
        };
        partitions
            .entry(received.position.partition)
            .or_insert(first)
            .count += 1;
    }

    /// Notes that the topic itself replaces or drops a graph, so its earlier batches do not matter.
    pub(super) fn forget(&mut self, graph: &str) {
        for name in [graph, UNNAMED] {
            self.skipped.remove(name);
            self.imported.remove(name);
        }
    }

    /// Forgets the offsets in each partition that the follower has found to belong to a new topic.
    pub(super) fn forget_replaced_partitions(&mut self, follower: &TopicFollower) {
        for (number, partition) in follower.partitions() {
            if let Some(first) = partition.offsets().first
                && (self.first_records.insert(*number, first)).is_some_and(|known| known != first)
            {
                self.skipped.retain(|_, partitions| {
                    partitions.remove(number);
                    !partitions.is_empty()
                });
            }
        }
    }

    /// Notes that the imported graphs have every batch of a partition before `cursor`. They lack
    /// none once that reaches `end`, the offset that the other graphs are at.
    pub(super) fn advance(&mut self, partition: i32, cursor: (i64, i64), end: i64) {
        self.imported.retain(|name| {
            let Some(partitions) = self.skipped.get_mut(name) else {
                return false;
            };
            if cursor.0 >= end {
                partitions.remove(&partition);
            } else if let Some(at) = partitions
                .get_mut(&partition)
                .filter(|at| at.next < cursor.0)
            {
                (at.next, at.resume) = cursor;
            }
            !partitions.is_empty() || self.skipped.remove(name).is_none()
        });
    }

    /// The graphs that the topic has batches for and this instance lacks, each with their number.
    /// The name is empty for batches that name no graph.
    pub(super) fn lacking(&self) -> impl Iterator<Item = (&str, u64)> {
        let lacking = (self.skipped.iter()).filter(|(name, _)| !self.imported.contains(*name));
        lacking.map(|(name, all)| (name.as_str(), all.values().map(|at| at.count).sum()))
    }
}
