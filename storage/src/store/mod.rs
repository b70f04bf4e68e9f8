//! Named graphs in sled.
//!
//! A graph's bytes are written as a new stream of chunks and synced; then one write points its
//! manifest at that stream. A crash at any moment leaves the old graph or the new one, and the
//! next write removes the chunks that no manifest points at.

mod backup;
mod checkpoints;
mod chunks;
mod durability;
mod error;
mod lock;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};
use std::time::SystemTime;

use seine_engine::{DecodeError, Direction, Graph};
use serde::{Deserialize, Serialize};

pub use backup::{BackupError, BackupSize, copy_backup};
pub use checkpoints::{Checkpoints, Generation};
pub use error::StoreError;

use chunks::{ChunkReader, ChunkWriter};
use error::{failed, is_corruption};

const FORMAT_KEY: &str = "format";
const FORMAT: &str = "1";
const MANIFESTS: &str = "graph/";
/// The last version of each name. It outlives the graph, so that a version is never used twice.
const VERSIONS: &str = "version/";
const DATABASE_FOLDER: &str = "sled";

/// A graph is read once and then lives in memory, so a larger cache would only hold it twice.
const CACHE_BYTES: u64 = 8 << 20;

/// What the store knows of a graph without loading it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GraphInfo {
    /// The name that it is stored under.
    pub name: String,
    /// Starts at 1, and rises each time that the name is given a graph.
    pub version: u64,
    /// Whether edges have a direction.
    pub directed: bool,
    /// The number of vertices.
    pub vertices: u64,
    /// The number of edges.
    pub edges: u64,
    /// The size of its stored form.
    pub bytes: u64,
    /// When it was stored, in seconds since 1970.
    pub stored_at: u64,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    info: GraphInfo,
    stream: u64,
}

/// A folder of named graphs, which one process at a time can hold.
#[derive(Debug)]
pub struct Store {
    database: sled::Db,
    folder: PathBuf,
    /// Keeps a writer from removing chunks that another thread is reading or writing.
    access: RwLock<()>,
    backups: backup::Backups,
    /// Declared last, so that it is released after the database is closed.
    _lock: File,
}

impl Store {
    /// Whether `folder` holds a store.
    pub fn exists(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(DATABASE_FOLDER).is_dir()
    }

    /// Opens the store in `folder`, which is made if it is missing.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        Self::open_as(folder, "another program")
    }

    /// As [`Self::open`]. Processes that find the store held are told that `holder` has it.
    pub fn open_as(folder: impl AsRef<Path>, holder: &str) -> Result<Self, StoreError> {
        let folder = folder.as_ref();
        let lock = lock::acquire(folder, holder)?;
        let config = sled::Config::new()
            .path(folder.join(DATABASE_FOLDER))
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        // Sled's own lock outlives its last handle until its background threads let go.
        let is_locked = |error: &sled::Error| error.to_string().contains("could not acquire lock");
        let database =
            lock::patiently(|| config.open(), is_locked).map_err(|error| match failed(error) {
                StoreError::Io(cause) => StoreError::Open {
                    path: folder.to_owned(),
                    cause,
                },
                damaged => damaged,
            })?;
        match database.get(FORMAT_KEY).map_err(failed)? {
            Some(format) if format == FORMAT => {}
            Some(format) => {
                return Err(StoreError::UnknownFormat(
                    String::from_utf8_lossy(&format).into(),
                ));
            }
            None => drop(database.insert(FORMAT_KEY, FORMAT).map_err(failed)?),
        }
        let store = Self {
            database,
            folder: folder.to_owned(),
            access: RwLock::default(),
            backups: backup::Backups::default(),
            _lock: lock,
        };
        store.check_nothing_is_lost()?;
        Ok(store)
    }

    /// Fails unless a graph can have this name. Names are safe in paths, URLs and metrics.
    pub fn check_name(name: &str) -> Result<(), StoreError> {
        let is_allowed = |character: char| character.is_alphanumeric() || "_-.".contains(character);
        let is_valid = name.starts_with(char::is_alphanumeric)
            && name.chars().count() <= 100
            && name.chars().all(is_allowed);
        is_valid
            .then_some(())
            .ok_or_else(|| StoreError::BadName(name.to_owned()))
    }

    /// Stores a graph durably. One of the same name is replaced whole or not at all.
    pub fn put(&self, name: &str, graph: &Graph) -> Result<GraphInfo, StoreError> {
        Self::check_name(name)?;
        let _writing = self.access.write().unwrap_or_else(PoisonError::into_inner);
        self.replace(name, graph).map_err(failed)
    }

    fn replace(&self, name: &str, graph: &Graph) -> io::Result<GraphInfo> {
        self.sweep()?;
        let last_chunk = self.database.scan_prefix(chunks::PREFIX).keys().next_back();
        let last_stream = last_chunk
            .transpose()?
            .and_then(|key| chunks::stream_of(&key));
        let stream = last_stream.map_or(0, |last| last + 1);
        let mut writer = ChunkWriter::new(&self.database, stream);
        graph.write_to(&mut writer)?;
        let bytes = writer.finish()?;
        self.sync()?;

        let version_key = format!("{VERSIONS}{name}");
        let info = GraphInfo {
            name: name.to_owned(),
            version: self.counter(&version_key)? + 1,
            directed: graph.direction() == Direction::Directed,
            vertices: graph.vertex_count() as u64,
            edges: graph.edge_count() as u64,
            bytes,
            stored_at: (SystemTime::UNIX_EPOCH.elapsed()).map_or(0, |time| time.as_secs()),
        };
        let manifest = Manifest { info, stream };
        let key = manifest_key(name);
        let mut switch = sled::Batch::default();
        switch.insert(&*key, chunks::seal(&key, &serde_json::to_vec(&manifest)?));
        switch.insert(&*version_key, &manifest.info.version.to_be_bytes());
        self.commit(switch)?;
        self.sweep()?;
        Ok(manifest.info)
    }

    /// Loads a graph, checking every byte.
    pub fn get(&self, name: &str) -> Result<Option<(GraphInfo, Graph)>, StoreError> {
        let _reading = self.access.read().unwrap_or_else(PoisonError::into_inner);
        let key = manifest_key(name);
        let Some(value) = self.database.get(&key).map_err(failed)? else {
            return Ok(None);
        };
        let manifest = manifest(&key, &value)?;
        let graph = Graph::read_from(&mut ChunkReader::new(&self.database, manifest.stream))
            .map_err(|error| match error {
                DecodeError::Io(error) if is_corruption(&error) => failed(error),
                error => unreadable(&key, error),
            })?;
        Ok(Some((manifest.info, graph)))
    }

    /// Every graph, by name.
    pub fn list(&self) -> Result<Vec<GraphInfo>, StoreError> {
        self.manifests()
            .map(|manifest| Ok(manifest?.info))
            .collect()
    }

    /// Removes a graph, even a damaged one, and its models. False if there is none of that name.
    pub fn remove(&self, name: &str) -> Result<bool, StoreError> {
        let _writing = self.access.write().unwrap_or_else(PoisonError::into_inner);
        let key = manifest_key(name);
        if !self.database.contains_key(&key).map_err(failed)? {
            return Ok(false);
        }
        let mut removal = sled::Batch::default();
        removal.remove(key);
        self.forget_checkpoints(&format!("{name}/"), &mut removal)
            .and_then(|()| self.commit(removal))
            .and_then(|()| self.sweep())
            .map_err(failed)?;
        Ok(true)
    }

    fn manifests(&self) -> impl Iterator<Item = Result<Manifest, StoreError>> {
        self.database.scan_prefix(MANIFESTS).map(|entry| {
            let (key, value) = entry.map_err(failed)?;
            manifest(&key, &value)
        })
    }

    /// Removes the chunks of replaced graphs and of imports that never finished.
    fn sweep(&self) -> io::Result<()> {
        if self.backups.are_running() {
            return Ok(());
        }
        // Any stream could belong to a manifest that cannot be read.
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

fn manifest_key(name: &str) -> Vec<u8> {
    format!("{MANIFESTS}{name}").into_bytes()
}

fn manifest(key: &[u8], value: &[u8]) -> Result<Manifest, StoreError> {
    let json = chunks::unseal(key, value)
        .ok_or_else(|| unreadable(key, "its manifest fails its checksum"))?;
    serde_json::from_slice(json).map_err(|error| unreadable(key, error))
}

fn unreadable(manifest_key: &[u8], cause: impl ToString) -> StoreError {
    StoreError::Unreadable {
        name: String::from_utf8_lossy(&manifest_key[MANIFESTS.len()..]).into(),
        cause: cause.to_string(),
    }
}
