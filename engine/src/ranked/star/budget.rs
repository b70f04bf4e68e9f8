//! How the parts of a STAR search stop when their budget is spent.
//!
//! Each part keeps its progress in its own fields, and returns [`BudgetExhausted`] as an error, so
//! that `?` suspends the whole search.

/// The budget ran out. The same call, made again, resumes where this one stopped.
#[derive(Clone, Copy, Debug)]
pub(super) struct BudgetExhausted;

/// The result of an operation that may run out of budget before it ends.
pub(super) type Budgeted<T> = Result<T, BudgetExhausted>;
