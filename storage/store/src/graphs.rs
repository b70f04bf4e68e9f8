//! Stores, loads, compacts and removes whole graphs.
//!
//! A graph is replaced by shadow paging. Its bytes are written as a new stream of chunks and
//! synced, and then one commit points its manifest at that stream. A crash at any moment leaves the
//! old graph or the new one, and the next write removes the chunks that no manifest points at.

use std::io;

use seine_engine::{Direction, Graph, GraphDecodeError};

use crate::chunks::{self, ChunkReader, ChunkWriter};
use crate::error::{StoreError, database_error, is_corruption, unreadable};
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
        let (stream, bytes) = self.write_stream(graph)?;
        let commit_lock = self.lock_for_commit();
        let manifest = GraphManifest {
            info: GraphInfo {
                name: name.to_owned(),
                version: self.last_version(name)? + 1,
                directed: graph.direction() == Direction::Directed,
                vertices: graph.vertex_count() as u64,
                edges: graph.edge_count() as u64,
                bytes,
                stored_at: unix_seconds(),
            },
            stream,
            logged_batches: 0,
            logged_bytes: 0,
        };
        let mut switch = TopicOffsets::begin_commit(offsets)?;
        manifest.add_to(&mut switch)?;
        self.database.commit(switch)?;
        drop(commit_lock);
        self.truncate_log(name, manifest.info.version)?;
        self.remove_unused_streams()?;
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
        let (stream, bytes) = self.write_stream(graph).map_err(database_error)?;
        let commit_lock = self.lock_for_commit();
        let mut manifest = (self.manifest(name)?).ok_or_else(|| unreadable(name, "it is gone"))?;
        let mut switch = || {
            manifest.stream = stream;
            manifest.logged_batches = manifest.info.version - version;
            manifest.logged_bytes = self.log_bytes_after(name, version)?;
            manifest.info.bytes = bytes + manifest.logged_bytes;
            let mut switch = sled::Batch::default();
            manifest.add_to(&mut switch)?;
            self.database.commit(switch)
        };
        switch().map_err(database_error)?;
        drop(commit_lock);
        (self
            .truncate_log(name, version)
            .and_then(|()| self.remove_unused_streams()))
        .map_err(database_error)
    }

    /// Writes a graph as a new stream and syncs it. Returns the stream's number and its length in
    /// bytes.
    fn write_stream(&self, graph: &Graph) -> io::Result<(u64, u64)> {
        self.remove_unused_streams()?;
        let last_chunk = self.database.scan_prefix(chunks::PREFIX).keys().next_back();
        let last_stream = (last_chunk.transpose()?).and_then(|key| chunks::stream_of(&key));
        let stream = last_stream.map_or(0, |last| last + 1);
        let mut writer = ChunkWriter::new(&self.database, stream);
        graph.write_to(&mut writer)?;
        let bytes = writer.finish()?;
        self.database.sync()?;
        Ok((stream, bytes))
    }

    /// Loads a graph and replays its log, verifying every checksum. `None` if there is no graph of
    /// that name.
    pub fn get(&self, name: &str) -> Result<Option<(GraphInfo, Graph)>, StoreError> {
        let _read_lock = self.lock_for_reading();
        let Some(manifest) = self.manifest(name)? else {
            return Ok(None);
        };
        let graph = Graph::read_from(&mut ChunkReader::new(&self.database, manifest.stream))
            .map_err(|error| match error {
                GraphDecodeError::Io(error) if is_corruption(&error) => database_error(error),
                error => unreadable(name, error),
            })?;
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
            if !self.database.contains_key(&key)? {
                return Ok(false);
            }
            let mut removal = TopicOffsets::begin_commit(offsets)?;
            removal.remove(key);
            self.remove_model_keys(&format!("{name}/"), &mut removal)?;
            self.database.commit(removal)?;
            drop(commit_lock);
            self.truncate_log(name, self.last_version(name)?)?;
            self.remove_unused_streams().map(|()| true)
        };
        remove().map_err(database_error)
    }

    /// Removes the chunks of replaced graphs and of imports that never finished.
    ///
    /// No load can still be reading them: a load holds the read lock, so the commit that replaced
    /// its stream had to wait for it. A backup reads without that lock, so nothing is removed while
    /// one runs.
    fn remove_unused_streams(&self) -> io::Result<()> {
        if self.backups.any() {
            return Ok(());
        }
        // If a manifest cannot be read, any stream could be its graph's, so all are kept.
        let Ok(manifests) = self.manifests().collect::<Result<Vec<_>, _>>() else {
            return Ok(());
        };
        let mut from = chunks::PREFIX.to_vec();
        while let Some((key, _)) = self.database.get_gt(&from)?
            && let Some(stream) = chunks::stream_of(&key)
        {
            if manifests.iter().all(|manifest| manifest.stream != stream) {
                for key in self.database.scan_prefix(chunks::prefix(stream)).keys() {
                    self.database.remove(key?)?;
                }
            }
            from = chunks::key(stream, u64::MAX);
        }
        self.database.flush()?;
        Ok(())
    }
}
