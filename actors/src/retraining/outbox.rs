//! The changes that other instances have yet to be told of.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Subject;

/// A change to what serves.
#[derive(Clone, Debug)]
pub(crate) struct Announcement {
    pub(crate) subject: Subject,
    /// All that now serves, so it makes every earlier one needless.
    pub(crate) bytes: Vec<u8>,
}

/// The last change to each subject, so it stays small however long the brokers are down.
#[derive(Default)]
pub(crate) struct Outbox(Mutex<BTreeMap<Subject, Vec<u8>>>);

impl Outbox {
    pub(crate) fn put(&self, Announcement { subject, bytes }: Announcement) {
        self.lock().insert(subject, bytes);
    }

    pub(crate) fn take(&self) -> Vec<(Subject, Vec<u8>)> {
        mem::take(&mut *self.lock()).into_iter().collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<Subject, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
