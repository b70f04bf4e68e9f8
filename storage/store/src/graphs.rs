//! Stores, loads, compacts and removes whole graphs.
//!
//! A graph is replaced by shadow paging. Its bytes are written as a new stream of chunks and
//! synced, and then one commit points its manifest at that stream. A crash at any moment leaves the
//! old graph or the new one, and the next open removes the chunks that no manifest points at.

use std::io;

use seine_engine::{Direction, Graph, GraphDecodeError};

use crate::chunks::{ChunkReader, ChunkWriter, StreamSummary};
use crate::database::WriteBatch;
use crate::error::{StoreError, database_error, unreadable};
use crate::manifest::{GraphInfo, GraphManifest, manifest_key, unix_seconds};
use crate::offsets::TopicOffsets;
use crate::store::Store;

impl Store {
    /// Stores a graph durably. One of the same name is replaced whole or not at all.
    pub fn put(&self, name: &str, graph: &Graph) -> Result<GraphInfo, StoreError> {
        self.put_with_offsets(name, graph, None)
    }

    /// As [`Self::put`], and stores in the same commit the offsets of the topic that the graph came
    /// from.
    pub fn put_with_offsets(
        &self,
        name: &str,
        graph: &Graph,
        offsets: Option<&TopicOffsets>,
    ) -> Result<GraphInfo, StoreError> {
        Self::check_name(name)?;
        self.replace(name, graph, offsets).map_err(database_error)
    }

    fn replace(
        &self,
        name: &str,
        graph: &Graph,
        offsets: Option<&TopicOffsets>,
    ) -> io::Result<GraphInfo> {
        let _streams_lock = self.lock_streams();
        let (stream, written) = self.write_stream(graph)?;
        let commit_lock = self.lock_for_commit();
        let manifest = GraphManifest {
            info: GraphInfo {
                name: name.to_owned(),
                version: self.last_version(name)? + 1,
                directed: graph.direction() == Direction::Directed,
                vertices: graph.vertex_count() as u64,
                edges: graph.edge_count() as u64,
                bytes: written.bytes,
                stored_at: unix_seconds(),
            },
            stream,
            stream_checksum: Some(written.checksum),
            logged_batches: 0,
            logged_bytes: 0,
        };
        let mut switch = TopicOffsets::begin_commit(offsets)?;
        manifest.add_to(&mut switch)?;
        self.database.commit(switch)?;
        drop(commit_lock);
        self.remove_unused_chunks();
        Ok(manifest.info)
    }

    /// Writes `graph` as a new stream, and drops the logged batches that it already includes. It
    /// must be the stored graph as it was at `version`. Later batches stay in the log.
    ///
    /// Does nothing if the graph has been replaced or removed since that version.
    pub fn compact_log(&self, name: &str, version: u64, graph: &Graph) -> Result<(), StoreError> {
        let _streams_lock = self.lock_streams();
        let is_logged = |manifest: &GraphManifest| {
            (manifest.stream_version() + 1..=manifest.info.version).contains(&version)
        };
        if self.manifest(name)?.filter(is_logged).is_none() {
            return Ok(());
        }
        let (stream, written) = self.write_stream(graph).map_err(database_error)?;
        let commit_lock = self.lock_for_commit();
        let mut manifest = (self.manifest(name)?).ok_or_else(|| unreadable(name, "it is gone"))?;
        let mut switch = || {
            manifest.stream = stream;
            manifest.stream_checksum = Some(written.checksum);
            manifest.logged_batches = manifest.info.version - version;
            manifest.logged_bytes = self.log_bytes_after(name, version)?;
            manifest.info.bytes = written.bytes + manifest.logged_bytes;
            let mut switch = WriteBatch::default();
            manifest.add_to(&mut switch)?;
            self.database.commit(switch)
        };
        switch().map_err(database_error)?;
        drop(commit_lock);
        self.remove_unused_chunks();
        Ok(())
    }

    /// Writes a graph as a new stream and syncs it. Returns the stream's number and its summary.
    fn write_stream(&self, graph: &Graph) -> io::Result<(u64, StreamSummary)> {
        self.database.check_writable()?;
        self.remove_unused_chunks();
        // A graph that has lost all its chunks still has its stream's number.
        let in_manifests = self.manifests().flatten().map(|manifest| manifest.stream);
        let last_stream = in_manifests.chain(self.streams()?).max();
        let stream = last_stream.map_or(0, |last| last + 1);
        let mut writer = ChunkWriter::new(&self.database, stream);
        graph.write_to(&mut writer)?;
        let written = writer.finish()?;
        self.database.sync()?;
        Ok((stream, written))
    }

    /// Loads a graph and replays its log, verifying every checksum. `None` if there is no graph of
    /// that name.
    pub fn get(&self, name: &str) -> Result<Option<(GraphInfo, Graph)>, StoreError> {
        let _read_lock = self.lock_for_reading();
        let Some(manifest) = self.manifest(name)? else {
            return Ok(None);
        };
        let mut stream = ChunkReader::new(&self.database, manifest.stream);
        let graph = Graph::read_from(&mut stream).map_err(|error| match error {
            GraphDecodeError::Io(error) => manifest.stream_error(error),
            error => unreadable(name, error),
        })?;
        manifest.check_stream(stream.fetched)?;
        let graph = self.replay(&manifest, graph)?;
        Ok(Some((manifest.info, graph)))
    }

    /// What is known of every stored graph, in the order of their names.
    pub fn list(&self) -> Result<Vec<GraphInfo>, StoreError> {
        self.manifests()
            .map(|manifest| Ok(manifest?.info))
            .collect()
    }

    /// Removes a graph, even a damaged one, and its models. False if there is none of that name.
    pub fn remove(&self, name: &str) -> Result<bool, StoreError> {
        self.remove_with_offsets(name, None)
    }

    /// As [`Self::remove`], and stores in the same commit the offsets of the topic that asked for
    /// it.
    pub fn remove_with_offsets(
        &self,
        name: &str,
        offsets: Option<&TopicOffsets>,
    ) -> Result<bool, StoreError> {
        let remove = || -> io::Result<bool> {
            let _streams_lock = self.lock_streams();
            let commit_lock = self.lock_for_commit();
            let key = manifest_key(name);
            if self.database.get(&key)?.is_none() {
                return Ok(false);
            }
            let mut removal = TopicOffsets::begin_commit(offsets)?;
            removal.remove(key);
            self.remove_model_keys(&format!("{name}/"), &mut removal)?;
            self.database.commit(removal)?;
            drop(commit_lock);
            self.remove_unused_chunks();
            Ok(true)
        };
        remove().map_err(database_error)
    }
}
