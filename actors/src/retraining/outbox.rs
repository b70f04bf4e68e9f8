//! The changes to models that have not yet been announced to other instances.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::ModelKey;

/// A message between instances, which says what serves for one graph and kind of model.
#[derive(Clone, Debug)]
pub(crate) struct ModelAnnouncement {
    pub(crate) key: ModelKey,
    /// A serving record. It holds the whole state, so it supersedes every earlier one.
    pub(crate) bytes: Vec<u8>,
}

/// The announcements that wait to be sent to Kafka. It keeps only the last for each graph and kind,
/// so it stays small however long the brokers are down.
#[derive(Default)]
pub(crate) struct AnnouncementOutbox(Mutex<BTreeMap<ModelKey, Vec<u8>>>);

impl AnnouncementOutbox {
    pub(crate) fn put(&self, ModelAnnouncement { key, bytes }: ModelAnnouncement) {
        self.lock().insert(key, bytes);
    }

    pub(crate) fn cancel(&self, key: &ModelKey) {
        self.lock().remove(key);
    }

    pub(crate) fn take(&self) -> Vec<(ModelKey, Vec<u8>)> {
        mem::take(&mut *self.lock()).into_iter().collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<ModelKey, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
