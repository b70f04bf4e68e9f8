//! The features of a pattern that drift detection compares: its size, and the names that it
//! mentions.

use crate::language::Pattern;
use crate::language::ast::Expression;

impl Pattern {
    /// The number of its vertices, and the number of its edges.
    #[doc(hidden)]
    pub fn vertex_and_edge_counts(&self) -> [usize; 2] {
        [self.vertices.len(), self.edges.len()]
    }

    /// Calls `visit` with each label, type and tested property, and which of the three it is.
    #[doc(hidden)]
    pub fn visit_names(&self, mut visit: impl FnMut(&'static str, &str)) {
        let labels = self.vertices.iter().flat_map(|vertex| &vertex.labels);
        labels.for_each(|label| visit("label", label));
        let types = self.edges.iter().flat_map(|edge| &edge.types);
        types.for_each(|name| visit("type", name));
        let mut open = Vec::from_iter(self.conditions.iter().map(|one| &one.expression));
        while let Some(expression) = open.pop() {
            match expression {
                Expression::Property(_, key) => visit("property", key),
                // An id counts as a property with an empty name.
                Expression::Id(_) => visit("property", ""),
                Expression::HasLabels(_, labels) => labels.iter().for_each(|it| visit("label", it)),
                Expression::EdgeExists(edge) => edge.types.iter().for_each(|it| visit("type", it)),
                Expression::IsNull(inner) | Expression::Not(inner) => open.push(inner),
                Expression::Compare(_, left, right) | Expression::In(left, right) => {
                    open.extend([&**left, right]);
                }
                Expression::List(all) | Expression::And(all) | Expression::Or(all) => {
                    open.extend(all);
                }
                Expression::Null
                | Expression::Constant(_)
                | Expression::Parameter(..)
                | Expression::Variable(_) => {}
            }
        }
    }
}
