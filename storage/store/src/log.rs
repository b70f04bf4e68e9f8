//! A graph's change log: the batches that were applied since its stream was written. Loading the
//! graph replays them.
//!
//! A commit appends one record for each graph that it changes, keyed by the version that the graph
//! reaches. A record is the JSON of each batch after its length, split into chunks with checksums.

use std::io;
use std::sync::Arc;

use seine_engine::Graph;

use crate::chunks::{CHUNK_BYTES, verify_checksum, with_checksum};
use crate::database::{Entries, FORMAT_WITH_LOG, WriteBatch};
use crate::error::{StoreError, database_error, unreadable};
use crate::keys::{FORMAT_KEY, LOG_PREFIX};
use crate::manifest::{GraphInfo, GraphManifest, unix_seconds};
use crate::offsets::TopicOffsets;
use crate::replay_cost::RecordCost;
use crate::store::Store;
use seine_formats::ChangeBatch;

/// A log up to this size is never worth compacting for its size, however small its graph.
const SHORT_LOG_BYTES: u64 = 1 << 20;

/// Batches that have been applied to one graph in memory, and are to be appended to its log.
#[derive(Debug)]
pub struct AppliedBatches<'a> {
    /// The graph's name.
    pub name: &'a str,
    /// The batches, in the order in which they were applied. Each raises the graph's version by
    /// one.
    pub batches: &'a [Arc<ChangeBatch>],
    /// The graph after the batches. Only its counts of vertices and edges are stored.
    pub graph: &'a Graph,
    /// How much the batches added to [`Graph::overlay_work`].
    pub work: u64,
}

/// What the keys of one record start with. A graph's name cannot hold a slash, so the keys of two
/// graphs never interleave.
fn prefix(name: &str, version: u64) -> Vec<u8> {
    [
        LOG_PREFIX.as_bytes(),
        name.as_bytes(),
        b"/",
        &version.to_be_bytes(),
    ]
    .concat()
}

impl Store {
    /// Appends batches to the logs of their graphs, and stores the offsets, in one durable commit.
    /// A graph may occur only once in `graphs`.
    pub fn append(
        &self,
        graphs: &[AppliedBatches<'_>],
        offsets: Option<&TopicOffsets>,
    ) -> Result<Vec<GraphInfo>, StoreError> {
        let _commit_lock = self.lock_for_commit();
        let mut commit = TopicOffsets::begin_commit(offsets).map_err(database_error)?;
        let (mut infos, mut costs) = (Vec::new(), Vec::new());
        for applied in graphs {
            let manifest = self.manifest(applied.name)?;
            let mut manifest = manifest.ok_or_else(|| unreadable(applied.name, "it is gone"))?;
            let elements_before = manifest.info.vertices + manifest.info.edges;
            applied.add_to(&mut manifest, &mut commit);
            costs.push(RecordCost {
                version: manifest.info.version,
                work: applied.work,
                elements_before,
            });
            manifest.add_to(&mut commit).map_err(database_error)?;
            commit.insert(FORMAT_KEY, FORMAT_WITH_LOG);
            infos.push(manifest.info);
        }
        self.database.commit(commit).map_err(database_error)?;
        for (applied, cost) in graphs.iter().zip(costs) {
            self.replay_costs.push(applied.name, cost);
        }
        Ok(infos)
    }

    /// Whether the log is so large, or so slow to replay, that [`Self::compact_log`] is worth
    /// rewriting the graph. The time is known only once this process has loaded the graph.
    pub fn has_long_log(&self, name: &str) -> bool {
        self.manifest(name).ok().flatten().is_some_and(|manifest| {
            let (info, log_bytes) = (&manifest.info, manifest.logged_bytes);
            let stream_bytes = info.bytes.saturating_sub(log_bytes);
            let elements = info.vertices + info.edges;
            log_bytes > SHORT_LOG_BYTES.max(info.bytes / 4)
                || (self.replay_costs).is_slow(name, stream_bytes, log_bytes, elements)
        })
    }

    /// Applies the logged batches to `graph`, which was decoded from the manifest's stream.
    pub(crate) fn replay(
        &self,
        manifest: &GraphManifest,
        graph: Graph,
    ) -> Result<Graph, StoreError> {
        if manifest.logged_batches == 0 {
            return Ok(graph);
        }
        let name = &manifest.info.name;
        let mut bytes = Vec::new();
        for chunk in self.log_after(name, manifest.stream_version()) {
            let (key, value) = chunk.map_err(database_error)?;
            let chunk = verify_checksum(&key, &value);
            bytes.extend_from_slice(
                chunk.ok_or_else(|| unreadable(name, "its log fails a checksum"))?,
            );
        }
        if bytes.len() as u64 != manifest.logged_bytes {
            return Err(unreadable(name, "part of its log is missing"));
        }
        let (mut rest, mut changes) = (bytes.as_slice(), Vec::new());
        while let Some((length, after)) = rest.split_first_chunk() {
            let json;
            (json, rest) = (after.split_at_checked(u64::from_be_bytes(*length) as usize))
                .ok_or_else(|| unreadable(name, "its log is cut short"))?;
            let batch =
                ChangeBatch::parse(json.to_vec()).map_err(|error| unreadable(name, error))?;
            changes.extend(batch.changes);
        }
        let elements_before = (graph.vertex_count() + graph.edge_count()) as u64;
        let changed = (Arc::new(graph).apply(&changes)).map_err(|error| unreadable(name, error))?;
        drop((bytes, changes));
        let cost = RecordCost {
            version: manifest.info.version,
            work: changed.overlay_work(),
            elements_before,
        };
        self.replay_costs.replace(name, cost);
        Ok(changed.compacted())
    }

    /// The chunks of the records after `version`, in order.
    fn log_after(&self, name: &str, version: u64) -> Entries<'_> {
        (self.database).range(prefix(name, version + 1)..prefix(name, u64::MAX))
    }

    /// The size of the records after `version`, without their checksums.
    pub(crate) fn log_bytes_after(&self, name: &str, version: u64) -> io::Result<u64> {
        let chunks = self.log_after(name, version).values();
        let lengths = chunks.map(|chunk| Ok(chunk?.len().saturating_sub(size_of::<u32>()) as u64));
        lengths.sum()
    }

    /// Removes the records up to and including `version`. Nothing reads those any more, so this
    /// needs no commit.
    pub(crate) fn truncate_log(&self, name: &str, version: u64) -> io::Result<()> {
        self.replay_costs.truncate(name, version);
        for key in (self
            .database
            .range(prefix(name, 0)..prefix(name, version + 1)))
        .keys()
        {
            self.database.remove(key?)?;
        }
        Ok(())
    }
}

impl AppliedBatches<'_> {
    /// Adds the log record to `commit`, and brings `manifest` up to date.
    fn add_to(&self, manifest: &mut GraphManifest, commit: &mut WriteBatch) {
        let mut record = Vec::new();
        for batch in self.batches {
            record.extend((batch.json.len() as u64).to_be_bytes());
            record.extend_from_slice(&batch.json);
        }
        manifest.logged_batches += self.batches.len() as u64;
        manifest.logged_bytes += record.len() as u64;
        let info = &mut manifest.info;
        info.version += self.batches.len() as u64;
        info.bytes += record.len() as u64;
        info.vertices = self.graph.vertex_count() as u64;
        info.edges = self.graph.edge_count() as u64;
        info.stored_at = unix_seconds();
        for (index, chunk) in (0_u64..).zip(record.chunks(CHUNK_BYTES)) {
            let key = [&prefix(self.name, info.version)[..], &index.to_be_bytes()].concat();
            commit.insert(&*key, with_checksum(&key, chunk));
        }
    }
}

#[cfg(test)]
mod tests {
    //! Tests of appending to, compacting and replaying the log.

    use seine_engine::{Direction, GraphBuilder};
    use serde_json::json;

    use super::*;
    use crate::PartitionOffsets;
    use crate::tests::{path_graph, store_with_graph};

    /// Adds an edge to `g`, in a batch that fills several chunks, and returns the graph after it.
    fn add_edge(store: &Store, target: &str, offsets: Option<&TopicOffsets>) -> Graph {
        let (edge, padding) = (r#"{"op":"put_edge","source":"0""#, " ".repeat(10_000));
        let json = format!(r#"{{"changes":[{edge},{padding}"target":"{target}"}}]}}"#);
        append(store, json, offsets)
    }

    /// Applies a batch to `g`, logs it, and returns the graph after it.
    fn append(store: &Store, json: String, offsets: Option<&TopicOffsets>) -> Graph {
        let batch = Arc::new(ChangeBatch::parse(json.into()).unwrap());
        let before = Arc::new(store.get("g").unwrap().unwrap().1);
        let graph = before.apply(&batch.changes).unwrap();
        let applied = AppliedBatches {
            name: "g",
            batches: &[batch],
            graph: &graph,
            work: graph.overlay_work() - before.overlay_work(),
        };
        store.append(&[applied], offsets).unwrap();
        graph
    }

    /// The version and the edge count of `g`, and the number of chunks in the log.
    fn state(store: &Store) -> (u64, usize, usize) {
        let (info, graph) = store.get("g").unwrap().unwrap();
        assert_eq!(info.edges, graph.edge_count() as u64);
        let chunks = store.database.scan_prefix(LOG_PREFIX).count();
        (info.version, graph.edge_count(), chunks)
    }

    #[test]
    fn changes_and_their_offsets_outlive_the_process() {
        let (folder, store) = store_with_graph();
        let mut offsets = store.topic_offsets("updates").unwrap();
        let partition: &mut PartitionOffsets = offsets.partitions.entry(3).or_default();
        (partition.next, partition.resume) = (9, 7);
        add_edge(&store, "a", Some(&offsets));
        drop(store);
        let store = Store::open(&folder).unwrap();
        assert_eq!(state(&store), (2, 1001, 3));
        assert_eq!(store.topic_offsets("updates").unwrap(), offsets);
    }

    #[test]
    fn compaction_keeps_later_changes_and_never_undoes_a_replacement() {
        let (_folder, store) = store_with_graph();
        let second = add_edge(&store, "a", None);
        let third = add_edge(&store, "b", None);
        store.compact_log("g", 2, &second).unwrap();
        assert_eq!(state(&store), (3, 1002, 3));
        store.put("g", &path_graph(5)).unwrap();
        add_edge(&store, "c", None);
        store.compact_log("g", 3, &third).unwrap();
        assert_eq!(state(&store), (5, 6, 3));
        store.remove("g").unwrap();
        assert_eq!(store.database.scan_prefix(LOG_PREFIX).count(), 0);
    }

    #[test]
    fn a_small_log_that_is_slow_to_replay_is_long_also_after_a_restart() {
        let (folder, store) = store_with_graph();
        let mut builder = GraphBuilder::new();
        for _ in 0..1000 {
            builder.edge_by_ids("a", "b", None).unwrap();
        }
        store.put("g", &builder.build(Direction::Directed)).unwrap();
        // The edges share one identity, so each change rewrites them all.
        let puts = |count: usize| {
            let put =
                |n| json!({"op": "put_edge", "source": "a", "target": "b", "properties": {"n": n}});
            json!({"changes": Vec::from_iter((0..count).map(put))}).to_string()
        };
        append(&store, puts(2), None);
        assert!(!store.has_long_log("g"));
        append(&store, puts(100), None);
        assert!(store.has_long_log("g"));

        drop(store);
        let store = Store::open(&folder).unwrap();
        let (info, graph) = store.get("g").unwrap().unwrap();
        assert!(info.bytes < SHORT_LOG_BYTES / 10 && store.has_long_log("g"));
        append(&store, puts(2), None);
        store.compact_log("g", info.version, &graph).unwrap();
        assert!(!store.has_long_log("g"));
    }

    #[test]
    fn a_damaged_or_missing_chunk_is_noticed() {
        for (keeps_a_part, cause) in [(true, "fails a checksum"), (false, "is missing")] {
            let (_folder, store) = store_with_graph();
            add_edge(&store, "a", None);
            let (key, value) = store
                .database
                .scan_prefix(LOG_PREFIX)
                .nth(1)
                .unwrap()
                .unwrap();
            store.database.remove(&key).unwrap();
            if keeps_a_part {
                store.database.insert(key, &value[1..]).unwrap();
            }
            let message = store.get("g").unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
