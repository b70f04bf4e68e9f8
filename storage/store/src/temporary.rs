//! Temporary files and folders that need a name, and so outlive a process that is killed.
//!
//! Their owner keeps them locked. The system releases the lock when the owner dies, so any process
//! can tell those that are abandoned from those that are in use, and remove them.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::{env, io};

use rustix::fs::{Mode, OFlags};
use tempfile::TempDir;

const FOLDER_PREFIX: &str = "seine-temporary-store-";

/// A folder in `TMPDIR` for a store that lasts as long as this value.
#[derive(Debug)]
pub struct TemporaryFolder {
    folder: TempDir,
    /// Declared last, so that the folder is locked until it is removed.
    _claim: File,
}

impl TemporaryFolder {
    /// Makes a folder, after removing those that are abandoned.
    pub fn new() -> io::Result<Self> {
        Self::new_in(&env::temp_dir())
    }

    fn new_in(parent: &Path) -> io::Result<Self> {
        remove_abandoned(parent, FOLDER_PREFIX);
        loop {
            let folder = (tempfile::Builder::new().prefix(FOLDER_PREFIX))
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(parent)?;
            match File::open(folder.path()) {
                Ok(_claim) if claim_temporary(&_claim, folder.path())? => {
                    return Ok(Self { folder, _claim });
                }
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
    }

    /// Removes the folders of processes that were killed.
    pub fn remove_abandoned() {
        remove_abandoned(&env::temp_dir(), FOLDER_PREFIX);
    }

    /// Where the folder is.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Marks a new temporary file or folder as in use until `opened` is closed. False if another process
/// has removed it in the moment since it was made, so that a new one is needed.
pub fn claim_temporary(opened: &File, path: &Path) -> io::Result<bool> {
    // Where there are no locks, no other process can take one either, and so none removes it.
    let _ = opened.lock();
    path.try_exists()
}

/// Removes each file or folder in `parent` whose name starts with `prefix`, and that no process
/// [claims](claim_temporary). One that cannot be removed, such as another user's, is left.
pub fn remove_abandoned(parent: &Path, prefix: &str) {
    let remove = |entry: fs::DirEntry| -> io::Result<()> {
        // Anyone can put a link or a pipe of such a name in a shared folder.
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NOFOLLOW | OFlags::NONBLOCK;
        let opened = File::from(rustix::fs::open(entry.path(), flags, Mode::empty())?);
        opened.try_lock_shared()?;
        match opened.metadata()?.is_dir() {
            true => fs::remove_dir_all(entry.path()),
            false => fs::remove_file(entry.path()),
        }
    };
    for entry in parent.read_dir().into_iter().flatten().flatten() {
        if (entry.file_name().as_encoded_bytes()).starts_with(prefix.as_bytes()) {
            let _ = remove(entry);
        }
    }
}

#[cfg(test)]
mod tests {
    //! Tests of which folders are removed.

    use super::*;

    #[test]
    fn only_an_abandoned_folder_is_removed() {
        let parent = tempfile::tempdir().unwrap();
        let in_use = TemporaryFolder::new_in(parent.path()).unwrap();
        let [abandoned, link, other] = [
            format!("{FOLDER_PREFIX}abandoned"),
            format!("{FOLDER_PREFIX}link"),
            "seine-data".to_owned(),
        ]
        .map(|name| parent.path().join(name));
        fs::create_dir_all(abandoned.join("sled")).unwrap();
        fs::create_dir_all(other.join("sled")).unwrap();
        std::os::unix::fs::symlink(&other, link).unwrap();
        let _next = TemporaryFolder::new_in(parent.path()).unwrap();
        assert!(in_use.path().exists() && other.join("sled").exists() && !abandoned.exists());
    }
}
