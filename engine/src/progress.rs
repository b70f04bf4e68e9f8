//! The units in which resumable work is measured, and the status that it stops with.
//!
//! Filters and searches count their own *work* instead of reading a clock, so a query takes the
//! same course on every run. A caller grants a *budget* in *steps*.

/// The units of work in one step of a caller's budget. A unit is about one operation on a short
/// list.
pub(crate) const WORK_PER_STEP: u64 = 4;

/// The work of reading a list from end to end.
#[inline]
pub(crate) fn scan_work(entries: usize) -> u64 {
    1 + entries as u64 / 8
}

/// Why a call to `run` returned.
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
