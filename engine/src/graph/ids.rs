//! The ids of vertices.

use std::sync::Arc;

use super::names::Names;
use super::overlay::Map;

#[derive(Clone, Debug)]
pub(crate) struct Ids {
    pub(super) base: Arc<Names>,
    added: Map<u32, Arc<str>>,
    /// Ids whose number is not the base's; `None` for a deleted vertex.
    moved: Map<Arc<str>, Option<u32>>,
    count: usize,
}

impl From<Names> for Ids {
    fn from(base: Names) -> Self {
        Self {
            count: base.len(),
            base: Arc::new(base),
            added: Map::default(),
            moved: Map::default(),
        }
    }
}

impl Ids {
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
        (self.moved.get(id).copied()).unwrap_or_else(|| self.base.find(id))
    }

    pub(super) fn add(&mut self, id: &str, vertex: u32) {
        let id: Arc<str> = id.into();
        self.added.insert(vertex, Arc::clone(&id));
        self.moved.insert(id, Some(vertex));
        self.count += 1;
    }

    pub(super) fn delete(&mut self, id: &str) {
        self.moved.insert(id.into(), None);
        self.count -= 1;
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.base.memory_bytes()
    }
}
