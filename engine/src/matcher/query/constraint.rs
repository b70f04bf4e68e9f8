//! Constraints on two or more variables, other than the query edges themselves: conditions that
//! compare elements, and symmetry breaking.

use super::{CheckScratch, Query};
use crate::language::binder::BoundCondition;
use crate::matcher::symmetry::SymmetryBreaking;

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

impl Constraint {
    /// Whether it is satisfied. `values` is indexed by variable, and must be set for all of its
    /// own.
    pub(crate) fn holds(&self, query: &Query, values: &[u32], checks: &mut CheckScratch) -> bool {
        let value_of = |element| values[query.variable(element)];
        checks.work += match &self.kind {
            ConstraintKind::Condition(predicate) => predicate.work(),
            ConstraintKind::LexLeader(_) => 4 * values.len() as u64,
            ConstraintKind::Ascending | ConstraintKind::SpareEdges(_) => 1,
        };
        match &self.kind {
            ConstraintKind::Condition(predicate) => predicate.holds(query.graph(), &value_of),
            ConstraintKind::Ascending => values[self.variables[0]] <= values[self.variables[1]],
            ConstraintKind::LexLeader(symmetry) => symmetry.is_lex_leader(&value_of),
            ConstraintKind::SpareEdges(group) => {
                let group = &query.edge_groups[*group];
                let ends = query.edges[group.edges.start].ends;
                let taken = |variable| Some(values[variable]);
                group.holds_with(query, ends.map(|end| values[end]), taken, checks)
            }
        }
    }
}
