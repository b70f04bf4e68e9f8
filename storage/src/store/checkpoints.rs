//! The numbered checkpoints of each graph's models. To the store, a checkpoint is bytes.
//!
//! One batch writes a checkpoint's entry and its pieces, so a crash leaves all of it or none.

use std::io;
use std::sync::PoisonError;

use super::chunks::{CHUNK_BYTES, seal, unseal};
use super::error::failed;
use super::{Store, StoreError};

const ENTRIES: &str = "model/";
const PIECES: &str = "checkpoint/";
const IN_USE: &[u8] = b"in use";
const WITHDRAWN: &[u8] = b"withdrawn";

/// The checkpoints of one kind of model for one graph.
#[derive(Debug)]
pub struct Checkpoints<'a> {
    store: &'a Store,
    /// `graph/kind/`. No name holds a slash.
    path: String,
}

/// One stored checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Generation {
    /// Starts at 1, and rises with each checkpoint.
    pub number: u64,
    /// Whether it was rolled back.
    pub is_withdrawn: bool,
}

impl Store {
    /// The checkpoints of a graph's model of one kind.
    #[doc(hidden)]
    pub fn checkpoints(&self, graph: &str, kind: &str) -> Result<Checkpoints<'_>, StoreError> {
        Self::check_name(graph)?;
        Ok(Checkpoints {
            store: self,
            path: format!("{graph}/{kind}/"),
        })
    }

    /// Adds to `batch` the removal of every checkpoint whose path starts with `path`.
    pub(super) fn forget_checkpoints(&self, path: &str, batch: &mut sled::Batch) -> io::Result<()> {
        for prefix in [ENTRIES, PIECES] {
            for key in self.database.scan_prefix(format!("{prefix}{path}")).keys() {
                batch.remove(key?);
            }
        }
        Ok(())
    }
}

impl Checkpoints<'_> {
    /// Oldest first.
    pub fn list(&self) -> Result<Vec<Generation>, StoreError> {
        let prefix = format!("{ENTRIES}{}", self.path);
        let mut generations = Vec::new();
        for entry in self.store.database.scan_prefix(&prefix) {
            let (key, state) = entry.map_err(failed)?;
            let number = String::from_utf8_lossy(&key[prefix.len()..]).parse().ok();
            generations.extend(number.map(|number| Generation {
                number,
                is_withdrawn: state != IN_USE,
            }));
        }
        Ok(generations)
    }

    /// Stores the next generation durably, and gives its number.
    pub fn add(&self, bytes: &[u8]) -> Result<u64, StoreError> {
        self.change(|batch| {
            let number = self.list()?.last().map_or(0, |last| last.number) + 1;
            batch.insert(self.key(ENTRIES, number).as_str(), IN_USE);
            for (index, piece) in bytes.chunks(CHUNK_BYTES).enumerate() {
                let key = format!("{}/{index:010}", self.key(PIECES, number));
                batch.insert(key.as_str(), seal(key.as_bytes(), piece));
            }
            Ok(number)
        })
    }

    /// The bytes of a generation. A piece that fails its checksum is an error.
    pub fn read(&self, number: u64) -> io::Result<Vec<u8>> {
        let _reading = (self.store.access.read()).unwrap_or_else(PoisonError::into_inner);
        let mut bytes = Vec::new();
        for entry in self.store.database.scan_prefix(self.key(PIECES, number)) {
            let (key, value) = entry?;
            let damaged = || io::Error::other("a stored piece of it fails its checksum");
            bytes.extend_from_slice(unseal(&key, &value).ok_or_else(damaged)?);
        }
        Ok(bytes)
    }

    /// Withdraws every generation after `number`, and reinstates that one.
    pub fn return_to(&self, number: u64) -> Result<(), StoreError> {
        self.change(|batch| {
            for later in self.list()?.iter().filter(|one| one.number >= number) {
                let state = if later.number == number {
                    IN_USE
                } else {
                    WITHDRAWN
                };
                batch.insert(self.key(ENTRIES, later.number).as_str(), state);
            }
            Ok(())
        })
    }

    /// Removes a generation. Keep the newest, or its number is used again.
    pub fn remove(&self, number: u64) -> Result<(), StoreError> {
        let path = self.key("", number);
        self.change(|batch| self.store.forget_checkpoints(&path, batch).map_err(failed))
    }

    fn key(&self, prefix: &str, number: u64) -> String {
        format!("{prefix}{}{number:020}", self.path)
    }

    fn change<T>(
        &self,
        prepare: impl FnOnce(&mut sled::Batch) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let _writing = (self.store.access.write()).unwrap_or_else(PoisonError::into_inner);
        let mut batch = sled::Batch::default();
        let outcome = prepare(&mut batch)?;
        self.store.commit(batch).map_err(failed)?;
        Ok(outcome)
    }
}

#[cfg(test)]
mod tests {
    use seine_engine::{Direction, GraphBuilder};

    use super::*;

    fn states(checkpoints: &Checkpoints<'_>) -> Vec<(u64, bool)> {
        let generations = checkpoints.list().unwrap().into_iter();
        (generations.map(|one| (one.number, one.is_withdrawn))).collect()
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
            checkpoints.return_to(0).unwrap();
            checkpoints.return_to(2).unwrap();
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
        let (key, value) = store.database.scan_prefix(PIECES).next().unwrap().unwrap();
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
        }
        store.put("g2", &graph).unwrap();
        store.remove("g").unwrap();
        assert_eq!(states(&of("g")), []);
        assert_eq!(of("g2").read(1).unwrap(), b"weights");
    }
}
