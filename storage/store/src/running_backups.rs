//! Counts the backups in progress. They read chunks without a lock, so no chunk may be removed
//! while one runs.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// The number of backups that are reading chunks.
#[derive(Debug, Default)]
pub(crate) struct RunningBackups(AtomicUsize);

/// Counts one backup as running until it is dropped.
pub(crate) struct BackupGuard<'a>(&'a RunningBackups);

impl RunningBackups {
    /// Whether any backup is running.
    pub(crate) fn any(&self) -> bool {
        self.0.load(SeqCst) > 0
    }

    pub(crate) fn begin(&self) -> BackupGuard<'_> {
        self.0.fetch_add(1, SeqCst);
        BackupGuard(self)
    }
}

impl Drop for BackupGuard<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, SeqCst);
    }
}
