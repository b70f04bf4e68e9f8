//! The writes of one commit.

use std::collections::BTreeMap;

use sled::IVec;

/// The new value of each key that a commit writes, or `None` for one that it removes. Sled's own
/// batch does not show what it holds.
#[derive(Debug, Default)]
pub(crate) struct WriteBatch(pub(super) BTreeMap<IVec, Option<IVec>>);

impl WriteBatch {
    pub(crate) fn insert(&mut self, key: impl Into<IVec>, value: impl Into<IVec>) {
        self.0.insert(key.into(), Some(value.into()));
    }

    pub(crate) fn remove(&mut self, key: impl Into<IVec>) {
        self.0.insert(key.into(), None);
    }
}

impl From<WriteBatch> for sled::Batch {
    fn from(writes: WriteBatch) -> Self {
        let mut batch = Self::default();
        for (key, value) in writes.0 {
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        batch
    }
}
