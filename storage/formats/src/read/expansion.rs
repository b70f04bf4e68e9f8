//! The guard against decompression bombs: small files that expand to fill memory, through gzip,
//! Turtle's prefixes or GraphML's defaults.

/// How many times its own size a file may expand to. Real graph files compress by a factor of 5 to
/// 100, and gzip can reach 1,000.
const MAX_RATIO: u64 = 256;
/// An expansion up to this size is harmless, however small the file.
const ALWAYS_ALLOWED_BYTES: u64 = 64 << 20;

/// Fails if `read` bytes of a file have grown to `expanded` bytes, and that is over the limit.
/// `how` names the cause for the message, such as "unpacking".
pub(super) fn check(read: u64, expanded: u64, how: &str) -> Result<(), String> {
    if expanded <= ALWAYS_ALLOWED_BYTES.max(read.saturating_mul(MAX_RATIO)) {
        return Ok(());
    }
    Err(format!(
        "{how} makes the file over {MAX_RATIO} times as large, which is the limit past 64 MiB"
    ))
}
