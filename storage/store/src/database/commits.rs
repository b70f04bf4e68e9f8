//! The record by which lost commits are noticed.
//!
//! Sled takes damage near the end of its log for a write that a crash cut short, and silently opens
//! an earlier state. So commits are counted twice, in the database and in a file beside it. If the
//! file's count is the higher one, the database has lost commits.
//!
//! Sled skips damage earlier in its log, which leaves only some keys in an earlier state. So each
//! commit also stores a *digest*: the sum of a hash of each key and its value. It leaves out the
//! chunks of graphs and of logs, which are nearly all of the bytes, and are checked against their
//! manifest when they are read.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::if_found;
use crate::keys::{CHUNK_PREFIX, COMMITS_KEY, LOG_PREFIX, after_prefix};
use crate::sled_files::SledFiles;

pub(super) const COMMIT_COUNT_FILE: &str = "seine.changes";

/// The prefixes of the keys that the digest leaves out, in order.
const UNDIGESTED_PREFIXES: [&str; 2] = [CHUNK_PREFIX, LOG_PREFIX];

/// What the last commit stored under [`COMMITS_KEY`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct CommitRecord {
    pub(crate) count: u64,
    /// Release 0.1 stores none, and reads only the count.
    pub(crate) digest: Option<u64>,
}

impl CommitRecord {
    pub(crate) fn decode(value: Option<sled::IVec>) -> Self {
        let (numbers, _) = value.as_deref().unwrap_or_default().as_chunks();
        let number = |index: usize| numbers.get(index).copied().map(u64::from_be_bytes);
        Self {
            count: number(0).unwrap_or(0),
            digest: number(1),
        }
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        let numbers = [self.count].into_iter().chain(self.digest);
        numbers.flat_map(u64::to_be_bytes).collect()
    }

    pub(super) fn read(files: &SledFiles) -> io::Result<Self> {
        files.get(COMMITS_KEY.as_bytes()).map(Self::decode)
    }
}

pub(super) fn is_digested(key: &[u8]) -> bool {
    key != COMMITS_KEY.as_bytes()
        && !(UNDIGESTED_PREFIXES.iter()).any(|prefix| key.starts_with(prefix.as_bytes()))
}

/// What is added to the digest when a key goes from one value to another.
pub(super) fn digest_change(key: &[u8], old: Option<&[u8]>, new: Option<&[u8]>) -> u64 {
    let share = |value: Option<&[u8]>| match value {
        Some(value) if is_digested(key) => fnv_1a([&(key.len() as u64).to_be_bytes(), key, value]),
        _ => 0,
    };
    share(new).wrapping_sub(share(old))
}

/// The 64-bit FNV-1a hash. A CRC would not do: most values end with their own, and the CRC of such a
/// value depends only on its length.
fn fnv_1a(parts: [&[u8]; 3]) -> u64 {
    (parts.into_iter().flatten()).fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

/// The digest of what the database holds.
pub(super) fn compute_digest(files: &SledFiles) -> io::Result<u64> {
    let (mut digest, mut from) = (0_u64, Vec::new());
    for skipped in UNDIGESTED_PREFIXES.map(Some).into_iter().chain([None]) {
        let mut cursor = files.seek(&from)?;
        while let Some((key, value)) = files.next(&mut cursor, skipped.map(str::as_bytes))? {
            digest = digest.wrapping_add(digest_change(&key, None, Some(&value)));
        }
        from = skipped.and_then(after_prefix).unwrap_or_default();
    }
    Ok(digest)
}

/// The number of commits that the file in a store's folder records, if it holds a number.
pub(crate) fn recorded_commit_count(folder: &Path) -> io::Result<Option<u64>> {
    let bytes = if_found(fs::read(folder.join(COMMIT_COUNT_FILE)))?;
    Ok(bytes.and_then(|bytes| str::from_utf8(&bytes).ok()?.parse().ok()))
}

/// The file that repeats the count of commits. The count has a fixed width and is overwritten in
/// place, so that neither a crash nor a full disk leaves the file empty.
#[derive(Debug)]
pub(super) struct CommitCountFile(File);

impl CommitCountFile {
    const DIGITS: usize = 20;

    /// Opens or creates the file, and makes it say `count`.
    pub(super) fn open(folder: &Path, count: u64) -> io::Result<Self> {
        let is_current = recorded_commit_count(folder)? == Some(count);
        let mut options = File::options();
        options.write(true).create(true).truncate(false);
        let file = Self(options.open(folder.join(COMMIT_COUNT_FILE))?);
        if !is_current || file.0.metadata()?.len() != Self::DIGITS as u64 {
            file.write(count)?;
            file.0.set_len(Self::DIGITS as u64)?;
        }
        Ok(file)
    }

    /// Records the count durably. The database must already have that many commits on the disk.
    pub(super) fn write(&self, count: u64) -> io::Result<()> {
        let digits = format!("{count:0width$}", width = Self::DIGITS);
        self.0.write_all_at(digits.as_bytes(), 0)?;
        self.0.sync_all()
    }
}
