//! What ties variables together, other than an edge between two vertices.

use super::{CheckScratch, Query};
use crate::language::binder::BoundCondition;
use crate::matcher::symmetry::SymmetryBreaking;

#[derive(Debug)]
pub(crate) struct Constraint {
    /// Two or more, distinct.
    pub(crate) variables: Vec<usize>,
    pub(crate) kind: ConstraintKind,
}

#[derive(Debug)]
pub(crate) enum ConstraintKind {
    /// A condition across elements.
    Condition(BoundCondition),
    /// The first variable's value is not above the second's. It breaks a symmetry.
    Ascending,
    /// No symmetry of the pattern gives a smaller match. Needed only where values may repeat.
    LexLeader(SymmetryBreaking),
    /// The named edges of this link leave an edge for each of its unnamed ones.
    SpareEdges(usize),
}

impl Constraint {
    /// `values` has one for each of its variables.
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
            ConstraintKind::SpareEdges(link) => {
                let link = &query.edge_groups[*link];
                let ends = query.edges[link.edges.start].ends;
                let taken = |variable| Some(values[variable]);
                link.holds_with(query, ends.map(|end| values[end]), taken, checks)
            }
        }
    }
}
