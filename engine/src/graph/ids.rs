//! The ids of vertices.

use std::sync::Arc;

use super::names::NameDictionary;
use super::overlay::PersistentMap;

#[derive(Clone, Debug)]
pub(crate) struct VertexIdMap {
    pub(super) base: Arc<NameDictionary>,
    added: PersistentMap<u32, Arc<str>>,
    /// Ids whose number is not the base's; `None` for a deleted vertex.
    overrides: PersistentMap<Arc<str>, Option<u32>>,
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

    pub(crate) fn get(&self, vertex: u32) -> &str {
        if (vertex as usize) < self.base.len() {
            return self.base.get(vertex);
        }
        self.added.get(&vertex).map_or("", |id| id)
    }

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

    pub(super) fn memory_bytes(&self) -> usize {
        self.base.memory_bytes()
    }
}
