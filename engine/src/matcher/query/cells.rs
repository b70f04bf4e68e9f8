//! Reads a result row one cell at a time, so that a caller can skip the cells that a match shares
//! with the one before it.

use super::Query;
use crate::language::binder::Cell;
use crate::matcher::matches::Match;

impl Query {
    /// For each column, the variable that its cells depend on.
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

/// The variable that a result column depends on.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct CellKey(usize);

impl CellKey {
    /// The variable's value in a match. Two matches with the same value have the same cell.
    #[inline]
    pub fn of(self, found: Match<'_>) -> u32 {
        found.value(self.0)
    }
}
