//! Restrictions that a caller adds to a pattern as it is bound. A ranked query uses them to turn
//! its fuzzy terms into the vertices and types that are similar enough.

use super::Query;
use crate::language::binder::BoundCondition;

/// What a query must satisfy beyond its pattern's text. The default adds nothing.
#[derive(Debug, Default)]
pub(crate) struct BindRestrictions {
    /// Whether a match may lack some query edges. A query vertex's edges then imply nothing about
    /// its degree or its neighbours.
    pub(crate) has_optional_edges: bool,
    /// For each query vertex, the only data vertices that it may take, ascending; `None` for any.
    pub(crate) vertices: Vec<Option<Vec<u32>>>,
    /// For each edge, in the order that the pattern writes them, the only types that it may take;
    /// `None` keeps the pattern's.
    pub(crate) types: Vec<Option<Vec<u32>>>,
}

impl BindRestrictions {
    /// Adds the restrictions to `query`, whose edges must still be in the pattern's order.
    pub(super) fn apply(self, query: &mut Query) {
        for (vertex, among) in self.vertices.into_iter().enumerate() {
            let predicate = among.map(|among| BoundCondition::vertex_in(vertex, among));
            query.vertices[vertex].predicates.extend(predicate);
        }
        for (edge, types) in query.edges.iter_mut().zip(self.types) {
            if let Some(mut types) = types {
                types.sort_unstable();
                query.is_unsatisfiable |= types.is_empty();
                edge.types = types;
            }
        }
    }
}
