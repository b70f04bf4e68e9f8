//! The units in which resumable work is measured, and the status that it stops with.
//!
//! Filters and searches count their own *work* instead of reading a clock, so a query takes the
//! same course on every run. A caller grants a *budget* in *steps*.
//!
//! A budget is checked between steps, so a step that may be long must itself be able to stop. There
//! are two ways. The loops of a search keep their places in a [`meter`], which costs almost nothing
//! and can be cloned. Work that is done once before a search is written as a [`coroutine`].

mod coroutine;
mod meter;

pub(crate) use coroutine::SlicePacer;
pub use coroutine::{Coroutine, end_slice, run_to_end};
pub(crate) use meter::{BudgetExhausted, Budgeted, Metered, WorkMeter};

/// The units of work in one step of a caller's budget. A unit is about one operation on a short
/// list.
pub(crate) const WORK_PER_STEP: u64 = 4;

/// How far the step under way may go past the end of a budget, before it is paused where it stands.
/// Few steps are this long, so few pay for a pause.
pub(crate) const MAX_OVERRUN: u64 = 1 << 15;

/// A budget of less work than this is *strict*: it allows no overrun, so a step is paused at every
/// place where it can be.
const LEAST_LENIENT_BUDGET: u64 = 16 * WORK_PER_STEP;

/// The work that a caller's budget of steps stands for.
pub(crate) fn budget_work(steps: u64) -> u64 {
    steps.max(1).saturating_mul(WORK_PER_STEP)
}

/// The overrun that a budget of this much work allows.
pub(crate) fn allowed_overrun(work: u64) -> u64 {
    if work < LEAST_LENIENT_BUDGET {
        0
    } else {
        MAX_OVERRUN
    }
}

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
