//! Translates between a vertex's id, which is the user's text, and its number.

use std::sync::Arc;

use super::dictionary::NameDictionary;
use super::overlay::PersistentMap;

/// The two-way map between vertex ids and vertex numbers in one snapshot.
#[derive(Clone, Debug)]
pub(crate) struct VertexIdMap {
    /// The ids of the base. A vertex's number is its id's number in this dictionary.
    pub(super) base: Arc<NameDictionary>,
    /// The ids of the vertices that were numbered after the base.
    added: PersistentMap<u32, Arc<str>>,
    /// The ids for which the base's answer is wrong or missing. `None` stands for a deleted vertex.
    overrides: PersistentMap<Arc<str>, Option<u32>>,
    /// The number of live vertices.
    count: usize,
}

impl From<NameDictionary> for VertexIdMap {
    fn from(base: NameDictionary) -> Self {
        Self {
            count: base.len(),
            base: Arc::new(base),
            added: PersistentMap::default(),
            overrides: PersistentMap::default(),
        }
    }
}

impl VertexIdMap {
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// The id of a vertex. A deleted vertex keeps its id, and an unused number gives "".
    pub(crate) fn get(&self, vertex: u32) -> &str {
        if (vertex as usize) < self.base.len() {
            return self.base.get(vertex);
        }
        self.added.get(&vertex).map_or("", |id| id)
    }

    /// The number of the live vertex with this id.
    pub(crate) fn find(&self, id: &str) -> Option<u32> {
        (self.overrides.get(id).copied()).unwrap_or_else(|| self.base.find(id))
    }

    pub(super) fn add(&mut self, id: &str, vertex: u32) {
        let id: Arc<str> = id.into();
        self.added.insert(vertex, Arc::clone(&id));
        self.overrides.insert(id, Some(vertex));
        self.count += 1;
    }

    pub(super) fn delete(&mut self, id: &str) {
        self.overrides.insert(id.into(), None);
        self.count -= 1;
    }

    /// The memory of the base. The overlay's is estimated as changes are applied.
    pub(super) fn memory_bytes(&self) -> usize {
        self.base.memory_bytes()
    }
}
