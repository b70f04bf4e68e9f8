//! A graph's manifest: the one record that says which stream and how much of the log make up the
//! graph.

use std::io;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::chunks::{ChunkFault, StreamSummary, verify_checksum, with_checksum};
use crate::database::WriteBatch;
use crate::error::{StoreError, database_error, unreadable};
use crate::store::Store;

const MANIFEST_PREFIX: &str = "graph/";
/// The keys of the last version of each name. Such a key outlives its graph, so that a version is
/// never used twice.
const VERSION_PREFIX: &str = "version/";

/// What the store knows of a graph without loading it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GraphInfo {
    /// The name that it is stored under.
    pub name: String,
    /// Starts at 1, and rises each time that the name is given a graph or a batch of changes.
    pub version: u64,
    /// Whether edges have a direction.
    pub directed: bool,
    /// The number of vertices.
    pub vertices: u64,
    /// The number of edges.
    pub edges: u64,
    /// The size of its stored form.
    pub bytes: u64,
    /// When it was last stored or changed, in seconds since 1970.
    pub stored_at: u64,
}

/// The record, stored as JSON, that says where a graph's data is. Replacing it switches atomically
/// from one state of the graph to the next.
#[derive(Serialize, Deserialize)]
pub(crate) struct GraphManifest {
    pub(crate) info: GraphInfo,
    /// The number of the stream that holds the graph as it was `logged_batches` versions ago.
    pub(crate) stream: u64,
    /// The CRC-32 of the whole stream. Stream numbers are reused, so a chunk's own checksum cannot
    /// tell it from that of an earlier graph. Release 0.1 stores none, and a restored stream needs
    /// none, since it is the first of its number in its database.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) stream_checksum: Option<u32>,
    /// The number of batches in the log.
    #[serde(default)]
    pub(crate) logged_batches: u64,
    /// The log's part of `info.bytes`.
    #[serde(default)]
    pub(crate) logged_bytes: u64,
}

impl GraphManifest {
    /// The version of the graph that the stream holds, before the log is replayed.
    pub(crate) fn stream_version(&self) -> u64 {
        self.info.version.saturating_sub(self.logged_batches)
    }

    pub(crate) fn stream_bytes(&self) -> u64 {
        self.info.bytes.saturating_sub(self.logged_bytes)
    }

    /// Fails unless the whole stream that has been read is the one that was written.
    pub(crate) fn check_stream(&self, read: StreamSummary) -> Result<(), StoreError> {
        match self.stream_checksum {
            Some(written) if written != read.checksum => Err(unreadable(
                &self.info.name,
                "its chunks do not belong together",
            )),
            _ => Ok(()),
        }
    }

    /// Converts an error in reading the stream. Only a fault in its chunks is the graph's own.
    pub(crate) fn stream_error(&self, error: io::Error) -> StoreError {
        match error.downcast::<ChunkFault>() {
            Ok(fault) => unreadable(&self.info.name, fault),
            Err(error) => database_error(error),
        }
    }

    /// Adds the manifest, and the name's last version, to the writes of a commit.
    pub(crate) fn add_to(&self, batch: &mut WriteBatch) -> io::Result<()> {
        let key = manifest_key(&self.info.name);
        batch.insert(&*key, with_checksum(&key, &serde_json::to_vec(self)?));
        let version_key = format!("{VERSION_PREFIX}{}", self.info.name);
        batch.insert(&*version_key, &self.info.version.to_be_bytes());
        Ok(())
    }

    /// The value as a backup holds it, if `key` is a manifest's.
    pub(crate) fn for_backup(key: &[u8], value: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        if !key.starts_with(MANIFEST_PREFIX.as_bytes()) {
            return Ok(None);
        }
        let manifest = Self {
            stream_checksum: None,
            ..Self::read(key, value)?
        };
        let json = serde_json::to_vec(&manifest).map_err(|error| StoreError::Io(error.into()))?;
        Ok(Some(with_checksum(key, &json)))
    }

    fn read(key: &[u8], value: &[u8]) -> Result<Self, StoreError> {
        let name = String::from_utf8_lossy(&key[MANIFEST_PREFIX.len()..]);
        let json = verify_checksum(key, value);
        let json = json.ok_or_else(|| unreadable(&name, "its manifest fails its checksum"))?;
        serde_json::from_slice(json).map_err(|error| unreadable(&name, error))
    }
}

impl Store {
    pub(crate) fn manifest(&self, name: &str) -> Result<Option<GraphManifest>, StoreError> {
        let key = manifest_key(name);
        let value = self.database.get(&key).map_err(database_error)?;
        value
            .map(|value| GraphManifest::read(&key, &value))
            .transpose()
    }

    pub(crate) fn manifests(&self) -> impl Iterator<Item = Result<GraphManifest, StoreError>> {
        self.database.scan_prefix(MANIFEST_PREFIX).map(|entry| {
            let (key, value) = entry.map_err(database_error)?;
            GraphManifest::read(&key, &value)
        })
    }

    /// The last version that a graph of this name had, or 0 if there never was one.
    pub(crate) fn last_version(&self, name: &str) -> io::Result<u64> {
        self.database.counter(&format!("{VERSION_PREFIX}{name}"))
    }
}

pub(crate) fn manifest_key(name: &str) -> Vec<u8> {
    format!("{MANIFEST_PREFIX}{name}").into_bytes()
}

pub(crate) fn unix_seconds() -> u64 {
    (SystemTime::UNIX_EPOCH.elapsed()).map_or(0, |time| time.as_secs())
}
