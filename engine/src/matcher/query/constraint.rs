//! Constraints on two or more variables, other than the query edges themselves: conditions that
//! compare elements, and symmetry breaking.

use std::sync::{Mutex, OnceLock};

use crate::language::PatternError;
use crate::language::binder::BoundCondition;
use crate::matcher::symmetry::SymmetryBreaking;
use crate::progress::Coroutine;

/// A requirement on several variables, which can be tested once they all have values.
#[derive(Debug)]
pub(crate) struct Constraint {
    /// Two or more, distinct.
    pub(crate) variables: Vec<usize>,
    pub(crate) kind: ConstraintKind,
}

/// What a [`Constraint`] requires.
#[derive(Debug)]
pub(crate) enum ConstraintKind {
    /// A condition of the pattern that mentions several elements, such as `a.age < b.age`.
    Condition(BoundCondition),
    /// The first variable's value is not above the second's. It breaks a symmetry.
    Ascending,
    /// The match is the lexicographically least of those that the pattern's symmetries map it to.
    /// This is needed only where two variables may take the same value.
    LexLeader(SymmetryBreaking),
    /// The named edges of this edge group leave a different data edge for each of its unnamed ones.
    SpareEdges(usize),
}

/// The constraints that keep one match of each symmetric class. Finding them can take far longer
/// than the rest of binding, so it may be left until afterwards, and done in slices.
#[derive(Debug, Default)]
pub(super) struct SymmetryConstraints {
    /// The search for the symmetries, until it has ended.
    pub(super) search: Mutex<Option<Coroutine<'static, Result<SymmetryBreaking, PatternError>>>>,
    pub(super) found: OnceLock<Result<Vec<Constraint>, PatternError>>,
}

impl SymmetryConstraints {
    /// Panics if they have not been found, since a search without them would give too many matches.
    #[inline]
    pub(super) fn get(&self) -> &[Constraint] {
        match self.found.get() {
            Some(Ok(constraints)) => constraints,
            _ => panic!("`Query::find_symmetries` must succeed before a search"),
        }
    }
}
