//! A row one cell at a time, for a caller that skips the cells that two matches have in common.

use super::Query;
use crate::language::binder::Cell;
use crate::matcher::matches::Match;

impl Query {
    /// What decides each column.
    #[doc(hidden)]
    pub fn cell_keys(&self) -> impl Iterator<Item = CellKey> {
        (self.columns.iter()).map(|column| CellKey(self.variable(column.element)))
    }

    /// One column of [`row`](Self::row).
    #[doc(hidden)]
    #[inline]
    pub fn cell(&self, column: usize, found: Match<'_>) -> Cell<'_> {
        let column = &self.columns[column];
        column.cell(&self.graph, found.value(self.variable(column.element)))
    }
}

/// The variable that decides a column.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct CellKey(usize);

impl CellKey {
    /// Two matches with the same number have the same cell.
    #[inline]
    pub fn of(self, found: Match<'_>) -> u32 {
        found.value(self.0)
    }
}
