//! Budget.

/// The budget ran out. The same call, made again, goes on from where this one stopped.
#[derive(Clone, Copy, Debug)]
pub(super) struct BudgetExhausted;

pub(super) type Budgeted<T> = Result<T, BudgetExhausted>;
