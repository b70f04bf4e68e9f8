//! The changes that other instances have yet to be told of.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::ModelKey;

/// A change to what serves.
#[derive(Clone, Debug)]
pub(crate) struct ModelAnnouncement {
    pub(crate) subject: ModelKey,
    /// All that now serves, so it makes every earlier one needless.
    pub(crate) bytes: Vec<u8>,
}

/// The last change to each subject, so it stays small however long the brokers are down.
#[derive(Default)]
pub(crate) struct AnnouncementOutbox(Mutex<BTreeMap<ModelKey, Vec<u8>>>);

impl AnnouncementOutbox {
    pub(crate) fn put(&self, ModelAnnouncement { subject, bytes }: ModelAnnouncement) {
        self.lock().insert(subject, bytes);
    }

    pub(crate) fn take(&self) -> Vec<(ModelKey, Vec<u8>)> {
        mem::take(&mut *self.lock()).into_iter().collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<ModelKey, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
