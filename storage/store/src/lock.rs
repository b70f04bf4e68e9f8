//! The file lock that lets one process at a time open a store, and tells the others which process
//! has it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::StoreError;

pub(crate) const LOCK_FILE: &str = "seine.lock";
pub(crate) const HOLDER_FILE: &str = "seine.holder";

/// How long to wait for a lock. It is long enough for a command that only loads a small graph to
/// finish.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// Takes a lock with `try_lock`, and waits up to `timeout` for another holder to release it.
pub(crate) fn lock_within(
    try_lock: impl Fn() -> Result<(), TryLockError>,
    timeout: Duration,
) -> Result<(), TryLockError> {
    let started = Instant::now();
    loop {
        match try_lock() {
            Err(TryLockError::WouldBlock) if started.elapsed() < timeout => {
                std::thread::sleep(Duration::from_millis(10));
            }
            result => return result,
        }
    }
}

/// Locks the store in `folder` until the returned file is closed, and records `holder` as its
/// owner. The operating system also releases the lock if the process dies, so it is never stale.
pub(crate) fn acquire(folder: &Path, holder: &str) -> Result<File, StoreError> {
    let cannot_open = |cause: io::Error| StoreError::Open {
        path: folder.to_owned(),
        cause,
    };
    fs::create_dir_all(folder).map_err(cannot_open)?;
    // A file that can only be read can still be locked, so a read-only store can be backed up.
    let path = folder.join(LOCK_FILE);
    let lock = (File::options().create(true).append(true).open(&path))
        .or_else(|error| File::open(&path).map_err(|_| error))
        .map_err(cannot_open)?;
    // The holder's name has a file of its own, because on Windows a locked file cannot be read.
    let note = folder.join(HOLDER_FILE);
    match lock_within(|| lock.try_lock(), LOCK_TIMEOUT) {
        Ok(()) => {
            // The name only improves a message, so a full disk need not stop the open.
            let _ = fs::write(note, format!("{holder} (process {})", std::process::id()));
            Ok(lock)
        }
        Err(TryLockError::Error(cause)) => Err(cannot_open(cause)),
        Err(TryLockError::WouldBlock) => Err(StoreError::Held {
            path: folder.to_owned(),
            holder: (fs::read_to_string(note).ok())
                .filter(|holder| !holder.is_empty())
                .unwrap_or_else(|| "another process".to_owned()),
        }),
    }
}
