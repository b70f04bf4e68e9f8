//! Stores the checkpoints of each graph's models, as numbered generations. To the store, a
//! checkpoint is only bytes.
//!
//! Beside them are *notes*: other named bytes that belong to a model, such as its promotion log.
//! Both are removed with their graph.
//!
//! One commit writes a generation's entry and its chunks, so a crash leaves all of it or none.

use std::io;

use crate::chunks::{CHUNK_BYTES, verify_checksum, with_checksum};
use crate::database::WriteBatch;
use crate::error::{StoreError, database_error};
use crate::manifest::manifest_key;
use crate::store::Store;

/// A generation's entry is under `model/GRAPH/KIND/NUMBER`, and says `in use` or `withdrawn`.
const ENTRY_PREFIX: &str = "model/";
/// Its checkpoint's chunks are under `checkpoint/GRAPH/KIND/NUMBER/INDEX`.
const CHECKPOINT_PREFIX: &str = "checkpoint/";
/// A note's chunks are under `note/GRAPH/KIND/NAME/INDEX`.
const NOTE_PREFIX: &str = "note/";
const IN_USE: &[u8] = b"in use";
const WITHDRAWN: &[u8] = b"withdrawn";

/// A handle on the stored checkpoints and notes of one kind of model for one graph.
#[derive(Debug)]
pub struct StoredCheckpoints<'a> {
    store: &'a Store,
    /// `GRAPH/KIND/`, the part of each key after its prefix. Neither name can hold a slash.
    path: String,
    /// The key of the graph's manifest, if writes are to fail once the graph is removed.
    required_manifest: Option<Vec<u8>>,
}

/// The store's entry for one generation of a model: its number, and whether it was rolled back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoredGeneration {
    /// Starts at 1, and rises with each checkpoint.
    pub number: u64,
    /// Whether it was rolled back.
    pub is_withdrawn: bool,
}

impl Store {
    /// The checkpoints of a graph's model of one kind.
    pub fn checkpoints(
        &self,
        graph: &str,
        kind: &str,
    ) -> Result<StoredCheckpoints<'_>, StoreError> {
        Self::check_name(graph)?;
        Ok(StoredCheckpoints {
            store: self,
            path: format!("{graph}/{kind}/"),
            required_manifest: None,
        })
    }

    /// As [`Self::checkpoints`], but writes fail once the graph is removed. A training that ends
    /// late then leaves no model for a later graph of that name.
    pub fn checkpoints_while_stored(
        &self,
        graph: &str,
        kind: &str,
    ) -> Result<StoredCheckpoints<'_>, StoreError> {
        let mut checkpoints = self.checkpoints(graph, kind)?;
        checkpoints.required_manifest = Some(manifest_key(graph));
        Ok(checkpoints)
    }

    /// Adds to `batch` the removal of every entry, checkpoint and note whose path starts with
    /// `path`.
    pub(crate) fn remove_model_keys(&self, path: &str, batch: &mut WriteBatch) -> io::Result<()> {
        for prefix in [ENTRY_PREFIX, CHECKPOINT_PREFIX, NOTE_PREFIX] {
            for key in self.database.scan_prefix(format!("{prefix}{path}")).keys() {
                batch.remove(key?);
            }
        }
        Ok(())
    }
}

impl StoredCheckpoints<'_> {
    /// Every stored generation, oldest first.
    pub fn list(&self) -> Result<Vec<StoredGeneration>, StoreError> {
        let prefix = format!("{ENTRY_PREFIX}{}", self.path);
        let mut generations = Vec::new();
        for entry in self.store.database.scan_prefix(&prefix) {
            let (key, state) = entry.map_err(database_error)?;
            let number = String::from_utf8_lossy(&key[prefix.len()..]).parse().ok();
            generations.extend(number.map(|number| StoredGeneration {
                number,
                is_withdrawn: state != IN_USE,
            }));
        }
        Ok(generations)
    }

    /// Stores a checkpoint durably as the next generation, and returns its number.
    pub fn add(&self, bytes: &[u8]) -> Result<u64, StoreError> {
        self.commit_with(|batch| self.insert_generation(batch, bytes))
    }

    /// As [`Self::add`], and replaces the note `name` in the same commit. `note` makes its bytes
    /// from the new generation's number.
    pub fn add_with_note(
        &self,
        bytes: &[u8],
        name: &str,
        note: impl FnOnce(u64) -> Vec<u8>,
    ) -> Result<u64, StoreError> {
        self.commit_with(|batch| {
            let number = self.insert_generation(batch, bytes)?;
            self.insert_note(batch, name, &note(number))?;
            Ok(number)
        })
    }

    fn insert_generation(&self, batch: &mut WriteBatch, bytes: &[u8]) -> Result<u64, StoreError> {
        let number = self.list()?.last().map_or(0, |last| last.number) + 1;
        batch.insert(self.key(ENTRY_PREFIX, number).as_str(), IN_USE);
        insert_chunks(batch, &self.key(CHECKPOINT_PREFIX, number), bytes);
        Ok(number)
    }

    /// The checkpoint of a generation. A chunk that fails its checksum is an error.
    pub fn read(&self, number: u64) -> io::Result<Vec<u8>> {
        self.read_chunks(&self.key(CHECKPOINT_PREFIX, number))
    }

    /// The note of this name, which is empty if it was never set.
    pub fn note(&self, name: &str) -> io::Result<Vec<u8>> {
        self.read_chunks(&format!("{NOTE_PREFIX}{}{name}/", self.path))
    }

    /// Replaces a note durably, whole or not at all.
    pub fn set_note(&self, name: &str, bytes: &[u8]) -> Result<(), StoreError> {
        self.commit_with(|batch| self.insert_note(batch, name, bytes))
    }

    fn insert_note(
        &self,
        batch: &mut WriteBatch,
        name: &str,
        bytes: &[u8],
    ) -> Result<(), StoreError> {
        let path = format!("{}{name}", self.path);
        (self.store.remove_model_keys(&format!("{path}/"), batch)).map_err(database_error)?;
        insert_chunks(batch, &format!("{NOTE_PREFIX}{path}"), bytes);
        Ok(())
    }

    fn read_chunks(&self, prefix: &str) -> io::Result<Vec<u8>> {
        let _read_lock = self.store.lock_for_reading();
        let mut bytes = Vec::new();
        for entry in self.store.database.scan_prefix(prefix) {
            let (key, value) = entry?;
            let damaged = || io::Error::other("a stored piece of it fails its checksum");
            bytes.extend_from_slice(verify_checksum(&key, &value).ok_or_else(damaged)?);
        }
        Ok(bytes)
    }

    /// Withdraws every generation after `number`, and reinstates that one.
    pub fn roll_back_to(&self, number: u64) -> Result<(), StoreError> {
        let mut later = self.list()?;
        later.retain(|generation| generation.number >= number);
        later
            .iter_mut()
            .for_each(|generation| generation.is_withdrawn = generation.number > number);
        self.set_withdrawn(&later)
    }

    /// Stores whether each of these generations is withdrawn, in one commit.
    pub fn set_withdrawn(&self, generations: &[StoredGeneration]) -> Result<(), StoreError> {
        self.commit_with(|batch| {
            for generation in generations {
                let state = if generation.is_withdrawn {
                    WITHDRAWN
                } else {
                    IN_USE
                };
                batch.insert(self.key(ENTRY_PREFIX, generation.number).as_str(), state);
            }
            Ok(())
        })
    }

    /// Removes a generation. Do not remove the newest, or its number will be used again.
    pub fn remove(&self, number: u64) -> Result<(), StoreError> {
        let path = self.key("", number);
        self.commit_with(|batch| {
            self.store
                .remove_model_keys(&path, batch)
                .map_err(database_error)
        })
    }

    fn key(&self, prefix: &str, number: u64) -> String {
        format!("{prefix}{}{number:020}", self.path)
    }

    /// Commits the writes that `prepare` makes. It runs under the commit lock, so what it reads
    /// stays true.
    fn commit_with<T>(
        &self,
        prepare: impl FnOnce(&mut WriteBatch) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let _commit_lock = self.store.lock_for_commit();
        if let Some(key) = &self.required_manifest
            && (self.store.database.get(key).map_err(database_error)?).is_none()
        {
            return Err(database_error(io::Error::other(
                "the graph has been removed",
            )));
        }
        let mut batch = WriteBatch::default();
        let outcome = prepare(&mut batch)?;
        self.store.database.commit(batch).map_err(database_error)?;
        Ok(outcome)
    }
}

fn insert_chunks(batch: &mut WriteBatch, prefix: &str, bytes: &[u8]) {
    for (index, chunk) in bytes.chunks(CHUNK_BYTES).enumerate() {
        let key = format!("{prefix}/{index:010}");
        batch.insert(key.as_str(), with_checksum(key.as_bytes(), chunk));
    }
}

#[cfg(test)]
mod tests {
    //! Tests of storing, rolling back and removing checkpoints.

    use seine_engine::{Direction, GraphBuilder};

    use super::*;

    fn states(checkpoints: &StoredCheckpoints<'_>) -> Vec<(u64, bool)> {
        let generations = checkpoints.list().unwrap().into_iter();
        (generations.map(|generation| (generation.number, generation.is_withdrawn))).collect()
    }

    #[test]
    fn generations_outlive_the_process_and_a_rollback() {
        let folder = tempfile::tempdir().unwrap();
        let long: Vec<u8> = (0..100_000_u32).map(|at| (at % 251) as u8).collect();
        {
            let store = Store::open(folder.path()).unwrap();
            let checkpoints = store.checkpoints("g", "order").unwrap();
            for bytes in [&b"first"[..], &long, b"third"] {
                checkpoints.add(bytes).unwrap();
            }
            checkpoints.roll_back_to(0).unwrap();
            checkpoints.roll_back_to(2).unwrap();
            checkpoints.remove(1).unwrap();
        }
        let store = Store::open(folder.path()).unwrap();
        let checkpoints = store.checkpoints("g", "order").unwrap();
        assert_eq!(states(&checkpoints), [(2, false), (3, true)]);
        assert_eq!(checkpoints.read(2).unwrap(), long);
        assert_eq!(checkpoints.add(b"fourth").unwrap(), 4);
    }

    #[test]
    fn damage_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let checkpoints = store.checkpoints("g", "order").unwrap();
        checkpoints.add(b"weights").unwrap();
        let (key, value) = store
            .database
            .scan_prefix(CHECKPOINT_PREFIX)
            .next()
            .unwrap()
            .unwrap();
        store.database.insert(key, &value[1..]).unwrap();
        assert!(checkpoints.read(1).is_err());
    }

    #[test]
    fn a_graph_takes_only_its_own_models_with_it() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let graph = GraphBuilder::new().build(Direction::Directed);
        let of = |name| store.checkpoints(name, "order").unwrap();
        for name in ["g", "g2"] {
            store.put(name, &graph).unwrap();
            of(name).add(b"weights").unwrap();
            of(name).set_note("n", &[1; 50_000]).unwrap();
            of(name).set_note("n", b"shorter").unwrap();
        }
        store.put("g2", &graph).unwrap();
        store.remove("g").unwrap();
        assert_eq!(states(&of("g")), []);
        assert_eq!(of("g").note("n").unwrap(), b"");
        let late = store.checkpoints_while_stored("g", "order").unwrap();
        assert!(late.add(b"weights").is_err());
        assert_eq!(of("g2").note("n").unwrap(), b"shorter");
        assert_eq!(of("g2").read(1).unwrap(), b"weights");
    }
}
