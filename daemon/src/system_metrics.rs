//! The metrics that come from the operating system: the start time, memory in use, and disk space.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use seine_ops::config::Config;
use seine_ops::metrics::{KAFKA, SERVICE};

pub(crate) fn record_start(config: &Config) {
    KAFKA.configured.set(u8::from(config.kafka.is_some()));
    SERVICE.build.set([env!("CARGO_PKG_VERSION")], 1.0);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    SERVICE.start_time.set(now);
    SERVICE.config_valid.set(1);
}

/// Sets the gauges of memory and disk space. One that cannot be read is set to NaN, so that no
/// alert fires on it.
pub(crate) fn measure(store: Option<&Path>) {
    let or_unknown = |bytes: Option<u64>| bytes.map_or(f64::NAN, |bytes| bytes as f64);
    let disk = store.and_then(|folder| rustix::fs::statvfs(folder).ok());
    let free = disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize));
    SERVICE.store_free_bytes.set(or_unknown(free));
    SERVICE.store_bytes.set(or_unknown(store.map(space_taken)));
    SERVICE.resident_bytes.set(or_unknown(resident_bytes()));
}

/// The disk space that a folder takes. It counts blocks and not lengths, because sled's files are
/// sparse. A file that is removed meanwhile counts as nothing.
fn space_taken(folder: &Path) -> u64 {
    const BLOCK_BYTES: u64 = 512;

    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let space = |entry: fs::DirEntry| match entry.metadata() {
        Ok(found) if found.is_dir() => space_taken(&entry.path()),
        found => found.map_or(0, |file| file.blocks() * BLOCK_BYTES),
    };
    entries.map(space).sum()
}

/// The process's resident memory, from a file that only Linux has.
fn resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kibibytes: u64 = line.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes << 10)
}
