//! Keeps a small file from standing for a huge one.

/// Real graph files pack 5 to 100 times, and gzip can reach 1,000.
const MAX_RATIO: u64 = 256;
/// So little does no harm, however small its file.
const ALWAYS_ALLOWED_BYTES: u64 = 64 << 20;

/// Fails if `read` bytes have been expanded to too many. `how` names the means.
pub(super) fn check(read: u64, expanded: u64, how: &str) -> Result<(), String> {
    if expanded <= ALWAYS_ALLOWED_BYTES.max(read.saturating_mul(MAX_RATIO)) {
        return Ok(());
    }
    Err(format!(
        "{how} makes the file over {MAX_RATIO} times as large, which is the limit past 64 MiB"
    ))
}
