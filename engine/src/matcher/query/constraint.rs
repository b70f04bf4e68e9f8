//! What ties variables together, other than an edge between two vertices.

use super::{Checks, Query};
use crate::language::binder::Predicate;
use crate::matcher::symmetry::Symmetry;

#[derive(Debug)]
pub(crate) struct Constraint {
    /// Two or more, distinct.
    pub(crate) variables: Vec<usize>,
    pub(crate) rule: Rule,
}

#[derive(Debug)]
pub(crate) enum Rule {
    /// A condition across elements.
    Holds(Predicate),
    /// The first variable's value is not above the second's. It breaks a symmetry.
    Ascending,
    /// No symmetry of the pattern gives a smaller match. Needed only where values may repeat.
    Least(Symmetry),
    /// The named edges of this link leave an edge for each of its unnamed ones.
    LeavesEdges(usize),
}

impl Constraint {
    /// `values` has one for each of its variables.
    pub(crate) fn holds(&self, query: &Query, values: &[u32], checks: &mut Checks) -> bool {
        let value_of = |element| values[query.variable(element)];
        checks.work += match &self.rule {
            Rule::Holds(predicate) => predicate.work(),
            Rule::Least(_) => 4 * values.len() as u64,
            Rule::Ascending | Rule::LeavesEdges(_) => 1,
        };
        match &self.rule {
            Rule::Holds(predicate) => predicate.holds(query.graph(), &value_of),
            Rule::Ascending => values[self.variables[0]] <= values[self.variables[1]],
            Rule::Least(symmetry) => symmetry.is_least(&value_of),
            Rule::LeavesEdges(link) => {
                let link = &query.links[*link];
                let ends = query.edge_tests[link.edges.start].ends;
                let taken = |variable| Some(values[variable]);
                link.holds_with(query, ends.map(|end| values[end]), taken, checks)
            }
        }
    }
}
