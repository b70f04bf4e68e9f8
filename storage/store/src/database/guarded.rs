//! Every call into sled goes through here, so that it neither panics nor waits for ever, and fails in
//! plain words.

use std::cell::Cell;
use std::convert::Infallible;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Once, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{io, mem};

use crate::error::{copy_of, corruption};

/// The size of sled's cache. A graph is read once and then lives in memory, so a larger cache would
/// only hold it twice.
const CACHE_BYTES: u64 = 8 << 20;

const WATCHDOG_INTERVAL: Duration = Duration::from_millis(250);

thread_local! {
    /// Whether this thread is inside [`catch_panic`].
    static IS_IN_SLED: Cell<bool> = const { Cell::new(false) };
}

/// The number of panics on sled's own threads, which serve every database of the process.
static BACKGROUND_PANICS: AtomicUsize = AtomicUsize::new(0);

/// An open sled database, which is not used again after its first failure. A write that failed may
/// have left half of a batch in sled's memory, or a gap in its log that no flush ever gets past.
#[derive(Debug)]
pub(super) struct GuardedSled {
    /// `None` only while this is being dropped.
    sled: Option<sled::Db>,
    failure: OnceLock<io::Error>,
    /// The value of [`BACKGROUND_PANICS`] when the database was opened.
    earlier_panics: usize,
    /// The thread of [`wake_on_failure`], which ends when the sender is dropped.
    watchdog: Option<(mpsc::Sender<Infallible>, JoinHandle<()>)>,
}

impl GuardedSled {
    pub(super) fn open(folder: &Path) -> io::Result<Self> {
        let config = sled::Config::new()
            .path(folder)
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        let earlier_panics = BACKGROUND_PANICS.load(SeqCst);
        let sled = catch_panic(|| config.open())?.map_err(plain_error)?;
        let (watched, (stop, stopped)) = (sled.clone(), mpsc::channel());
        let mut guarded = Self {
            sled: Some(sled),
            failure: OnceLock::new(),
            earlier_panics,
            watchdog: None,
        };
        let watchdog = thread::Builder::new().name("seine-store".into());
        let watchdog = watchdog.spawn(move || wake_on_failure(&watched, &stopped))?;
        guarded.watchdog = Some((stop, watchdog));
        Ok(guarded)
    }

    /// Sled's handle, or the first failure.
    pub(super) fn check(&self) -> io::Result<&sled::Db> {
        let sled = self.sled.as_ref().expect("the database is open");
        match self.failure.get() {
            Some(failure) => Err(copy_of(failure)),
            None if BACKGROUND_PANICS.load(SeqCst) > self.earlier_panics => {
                Err(self.fail(unreadable_database()))
            }
            None => match sled.context.global_error() {
                Ok(()) => Ok(sled),
                Err(error) => Err(self.fail(plain_error(error))),
            },
        }
    }

    /// Notes a failure, and returns the first one.
    pub(super) fn fail(&self, error: io::Error) -> io::Error {
        copy_of(self.failure.get_or_init(|| error))
    }

    /// Makes a call that only reads. A page that cannot be read fails that call alone.
    pub(super) fn read<T>(&self, call: impl FnOnce(&sled::Db) -> sled::Result<T>) -> io::Result<T> {
        let sled = self.check()?;
        (catch_panic(|| call(sled)).map_err(|error| self.fail(error))?).map_err(plain_error)
    }

    pub(super) fn write<T>(
        &self,
        call: impl FnOnce(&sled::Db) -> sled::Result<T>,
    ) -> io::Result<T> {
        self.read(call).map_err(|error| self.fail(error))
    }
}

impl Drop for GuardedSled {
    fn drop(&mut self) {
        let is_flushed = self.write(|sled| sled.flush()).is_ok();
        if let Some((stop, watchdog)) = self.watchdog.take() {
            drop(stop);
            let _ = watchdog.join();
        }
        // Dropping sled flushes it, unless it knows that it has failed.
        match self.sled.take() {
            Some(sled) if !is_flushed && sled.context.global_error().is_ok() => mem::forget(sled),
            sled => drop(catch_panic(|| drop(sled))),
        }
    }
}

/// When the write of a batch's first message fails, sled notes the error but does not wake the
/// threads that wait for a flush. Any new wait wakes them, so this starts one.
fn wake_on_failure(sled: &sled::Db, stopped: &mpsc::Receiver<Infallible>) {
    while stopped.recv_timeout(WATCHDOG_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        if sled.context.global_error().is_err() {
            let _ = sled.context.pagecache.log.make_stable(i64::MAX);
            return;
        }
    }
}

/// Runs a call into sled, which asserts that its files are sound. A panic is turned into the error
/// for damage, and is not printed.
fn catch_panic<T>(call: impl FnOnce() -> T) -> io::Result<T> {
    static QUIET_HOOK: Once = Once::new();
    // The hook cannot be changed while a panic unwinds, when a database may well be dropped.
    if !thread::panicking() {
        QUIET_HOOK.call_once(install_quiet_hook);
    }
    let was_in_sled = IS_IN_SLED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_IN_SLED.set(was_in_sled);
    outcome.map_err(|_| unreadable_database())
}

fn install_quiet_hook() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if (thread::current().name()).is_some_and(|name| name.starts_with("sled-io-")) {
            BACKGROUND_PANICS.fetch_add(1, SeqCst);
        } else if !IS_IN_SLED.get() {
            report(panic);
        }
    }));
}

fn unreadable_database() -> io::Error {
    corruption("sled cannot read its files")
}

/// Tells damage from a failure of the disk, and gives the latter in the system's own words.
fn plain_error(error: sled::Error) -> io::Error {
    use io::ErrorKind::{NotFound, UnexpectedEof};

    match error {
        // A page is past the end of the log, or in a blob that is gone.
        sled::Error::Io(error) if matches!(error.kind(), UnexpectedEof | NotFound) => {
            unreadable_database()
        }
        // Sled copies an error by printing it for debugging, as `Os { code: 28, … }`.
        sled::Error::Io(error) => {
            let text = error.to_string();
            let code = (text.split_once("Os { code: "))
                .and_then(|(_, rest)| rest.split(',').next()?.parse().ok());
            code.map_or(error, io::Error::from_raw_os_error)
        }
        sled::Error::Unsupported(cause) => io::Error::new(io::ErrorKind::Unsupported, cause),
        _ => unreadable_database(),
    }
}

#[cfg(test)]
mod tests {
    //! Tests of how sled's failures are reported.

    use super::*;
    use crate::error::is_corruption;

    #[test]
    fn an_error_that_sled_has_copied_is_in_plain_words() {
        let full = || io::Error::from(rustix::io::Errno::NOSPC);
        let copied_twice = sled::Error::Io(full()).clone().clone();
        assert_eq!(plain_error(copied_twice).to_string(), full().to_string());
    }

    #[test]
    fn a_panic_is_damage_and_ends_the_use_of_sled() {
        let folder = tempfile::tempdir().unwrap();
        let sled = GuardedSled::open(folder.path()).unwrap();
        let panicked = sled.read::<()>(|_| panic!("a page is not what it should be"));
        assert!(is_corruption(&panicked.unwrap_err()));
        assert!(sled.write(|sled| sled.insert("key", "value")).is_err());
    }

    #[test]
    fn a_blob_that_cannot_be_written_hangs_neither_a_flush_nor_the_drop() {
        let folder = tempfile::tempdir().unwrap();
        let sled = GuardedSled::open(folder.path()).unwrap();
        std::fs::remove_dir(folder.path().join("blobs")).unwrap();
        assert!(
            sled.write(|sled| sled.insert("key", vec![7; 200_000]))
                .is_err()
        );
        assert!(sled.write(|sled| sled.flush()).is_err());
    }
}
