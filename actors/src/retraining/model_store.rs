//! Where one graph's models and query sample are kept: in the daemon's store or, if it has none, in
//! a temporary one.

use std::sync::Arc;

use seine_engine::{Direction, GraphBuilder};
use seine_models::{ModelHistory, ModelKind};
use seine_store::{Store, TemporaryFolder};

use super::RetrainError;

/// The sample is stored as a note of a kind of model with this name, so no real kind may have it.
const TRAFFIC: &str = "traffic";
const SAMPLE: &str = "sample";

/// The part of a store that holds one graph's models and its query sample.
pub(crate) struct ModelStore {
    store: Arc<Store>,
    /// The graph's name in that store.
    key: String,
    /// The folder of a temporary store. Declared last, so that it is removed after the store is
    /// closed.
    folder: Option<TemporaryFolder>,
}

impl ModelStore {
    pub(crate) fn new(store: Option<&Arc<Store>>, graph: &str) -> Result<Self, RetrainError> {
        if let Some(store) = store {
            return Ok(Self {
                store: Arc::clone(store),
                key: graph.to_owned(),
                folder: None,
            });
        }
        let folder = TemporaryFolder::new()?;
        let store = Store::open(folder.path())?;
        // A graph that is named after a file may have a name that no store takes.
        let key = Store::check_name(graph)
            .map_or("graph", |()| graph)
            .to_owned();
        store.put(&key, &GraphBuilder::new().build(Direction::Directed))?;
        Ok(Self {
            store: Arc::new(store),
            key,
            folder: Some(folder),
        })
    }

    pub(crate) fn is_temporary(&self) -> bool {
        self.folder.is_some()
    }

    pub(crate) fn history<'a>(
        &'a self,
        kind: &'a ModelKind,
    ) -> Result<ModelHistory<'a>, RetrainError> {
        Ok(ModelHistory::new(&self.store, &self.key, kind)?)
    }

    /// The stored sample, which is empty if there is none.
    pub(crate) fn traffic(&self) -> Result<Vec<u8>, RetrainError> {
        Ok(self.store.checkpoints(&self.key, TRAFFIC)?.note(SAMPLE)?)
    }

    pub(crate) fn set_traffic(&self, bytes: &[u8]) -> Result<(), RetrainError> {
        let notes = self.store.checkpoints_while_stored(&self.key, TRAFFIC)?;
        Ok(notes.set_note(SAMPLE, bytes)?)
    }
}
