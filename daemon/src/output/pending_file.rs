//! A file that is being written, and that a killed process does not leave behind.
//!
//! Where the file system allows it, the file has no name until it is whole. Elsewhere it has a hidden
//! one, which is removed on SIGINT or SIGTERM, or else by the next write to the same folder.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{io, thread};

use seine_store::{claim_temporary, remove_abandoned};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use tempfile::{Builder, NamedTempFile};

const PREFIX: &str = ".seine-partial-";
/// The permissions of any new file, before the umask.
const MODE: u32 = 0o666;

/// A temporary file in the folder of the file that it will become.
pub(super) enum PendingFile {
    Unnamed { file: File, folder: PathBuf },
    Named(NamedTempFile),
}

impl PendingFile {
    pub(super) fn new_in(folder: &Path) -> io::Result<Self> {
        remove_abandoned(folder, PREFIX);
        if let Some(file) = unnamed::create(folder) {
            let folder = folder.to_owned();
            return Ok(Self::Unnamed { file, folder });
        }
        let file = create_named(folder)?;
        remove_on_signal(file.path().to_owned())?;
        Ok(Self::Named(file))
    }

    /// A handle to write through.
    pub(super) fn handle(&self) -> io::Result<File> {
        match self {
            Self::Unnamed { file, .. } => file.try_clone(),
            Self::Named(file) => file.as_file().try_clone(),
        }
    }

    /// Gives the file a hidden name, since only a rename can replace another file atomically.
    pub(super) fn into_named(self) -> io::Result<NamedTempFile> {
        match self {
            Self::Named(file) => Ok(file),
            Self::Unnamed { file, folder } => {
                claim_temporary(&file, &folder)?;
                let link = |path: &Path| unnamed::link(&file, path);
                let path = (Builder::new().prefix(PREFIX).make_in(folder, link)?).into_temp_path();
                Ok(NamedTempFile::from_parts(file, path))
            }
        }
    }
}

fn create_named(folder: &Path) -> io::Result<NamedTempFile> {
    loop {
        let file = (Builder::new().prefix(PREFIX))
            .permissions(Permissions::from_mode(MODE))
            .tempfile_in(folder)?;
        if claim_temporary(file.as_file(), file.path())? {
            return Ok(file);
        }
    }
}

/// Removes a file on SIGINT or SIGTERM, and then lets the signal end the process. The thread is never
/// stopped: once a handler has been installed, a signal that no thread waits for would be ignored.
fn remove_on_signal(path: PathBuf) -> io::Result<()> {
    static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    let lock_paths = || PATHS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut paths = lock_paths();
    if paths.is_empty() {
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        thread::Builder::new().spawn(move || {
            for signal in signals.forever() {
                for path in lock_paths().iter() {
                    let _ = fs::remove_file(path);
                }
                let _ = emulate_default_handler(signal);
            }
        })?;
    }
    paths.push(path);
    Ok(())
}

#[cfg(target_os = "linux")]
mod unnamed {
    //! Linux's unnamed files, which are given a name through `/proc`.

    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::*;

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from(MODE)).ok()?);
        path_of(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(
            CWD,
            path_of(file),
            CWD,
            path,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    fn path_of(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    //! Other systems cannot give a name to an unnamed file.

    use super::*;

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    //! Tests of the removal of files that have a name.

    use super::*;

    #[test]
    fn the_next_write_removes_an_abandoned_file_and_none_in_use() {
        let folder = tempfile::tempdir().unwrap();
        let (_, abandoned) = create_named(folder.path()).unwrap().keep().unwrap();
        let named = create_named(folder.path()).unwrap();
        let linked = PendingFile::new_in(folder.path())
            .unwrap()
            .into_named()
            .unwrap();
        PendingFile::new_in(folder.path()).unwrap();
        assert!(!abandoned.exists() && named.path().exists() && linked.path().exists());
    }
}
