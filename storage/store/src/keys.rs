//! The keys and prefixes that more than one module must know, and ranges of keys.

pub(crate) const FORMAT_KEY: &str = "format";
/// The key of the [record of commits](crate::database::CommitRecord).
pub(crate) const COMMITS_KEY: &str = "changes";
pub(crate) const CHUNK_PREFIX: &str = "chunk/";
pub(crate) const LOG_PREFIX: &str = "log/";

/// The first key after all those that start with `prefix`, if there is one.
pub(crate) fn after_prefix(prefix: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let prefix = prefix.as_ref();
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}
