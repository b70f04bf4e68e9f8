//! The file lock that lets one process at a time open a store, and tells the others which process
//! has it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::StoreError;

/// How long to wait for a lock. It is long enough for a command that only loads a small graph to
/// finish.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// Repeats `attempt` for up to [`LOCK_TIMEOUT`], as long as it fails because something is locked.
pub(crate) fn retry_while_locked<T, E>(
    mut attempt: impl FnMut() -> Result<T, E>,
    is_locked: impl Fn(&E) -> bool,
) -> Result<T, E> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_locked(&error) && started.elapsed() < LOCK_TIMEOUT => {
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
    let lock = (File::options().create(true).append(true))
        .open(folder.join("seine.lock"))
        .map_err(cannot_open)?;
    // The holder's name has a file of its own, because on Windows a locked file cannot be read.
    let note = folder.join("seine.holder");
    match retry_while_locked(
        || lock.try_lock(),
        |error| matches!(error, TryLockError::WouldBlock),
    ) {
        Ok(()) => {
            let description = format!("{holder} (process {})", std::process::id());
            fs::write(note, description).map_err(cannot_open)?;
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
