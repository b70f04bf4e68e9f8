//! How resumable work is measured, and how it reports.

/// Work is counted in units of about one short list operation. A caller's step is this many.
pub(crate) const WORK_PER_STEP: u64 = 4;

/// The work of reading a list from end to end.
#[inline]
pub(crate) fn scan_work(entries: usize) -> u64 {
    1 + entries as u64 / 8
}

/// Why a slice of work ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// The steps ran out; there is more to do.
    More,
    /// There is nothing more to find.
    Done,
    /// The count reached the query's limit, or 2^64 - 1.
    Limit,
}
