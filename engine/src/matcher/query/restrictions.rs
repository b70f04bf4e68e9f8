//! What a ranked query changes in the binding of its pattern.

use super::Query;
use crate::language::binder::BoundCondition;

#[derive(Debug, Default)]
pub(crate) struct BindRestrictions {
    /// Whether edges may be missing, so that nothing about a vertex follows from them.
    pub(crate) has_optional_edges: bool,
    /// By pattern vertex: all that it may take, ascending.
    pub(crate) vertices: Vec<Option<Vec<u32>>>,
    /// By pattern edge: all the types that it may take.
    pub(crate) types: Vec<Option<Vec<u32>>>,
}

impl BindRestrictions {
    /// Before the edge tests are sorted.
    pub(super) fn apply(self, query: &mut Query) {
        for (vertex, among) in self.vertices.into_iter().enumerate() {
            let predicate = among.map(|among| BoundCondition::vertex_in(vertex, among));
            query.vertices[vertex].predicates.extend(predicate);
        }
        for (test, types) in query.edges.iter_mut().zip(self.types) {
            if let Some(mut types) = types {
                types.sort_unstable();
                query.is_unsatisfiable |= types.is_empty();
                test.types = types;
            }
        }
    }
}
