//! Reads an id or a property of a vertex or an edge, for conditions and returned columns alike.

use crate::graph::{Graph, ValueRef, VersionedColumn};
use crate::language::ast::PatternElement;

/// Where a graph keeps the value of `id(v)` or `v.key`. A property is given by its key's number.
#[derive(Clone, Copy, Debug)]
pub(super) enum ValueSource {
    VertexId,
    EdgeId,
    VertexProperty(u32),
    EdgeProperty(u32),
}

impl ValueSource {
    pub(super) fn id_of(element: PatternElement) -> Self {
        match element {
            PatternElement::Vertex(_) => Self::VertexId,
            PatternElement::Edge(_) => Self::EdgeId,
        }
    }

    /// The property column that holds the values. `None` for vertex ids, which are in a dictionary.
    #[inline]
    pub(super) fn column(self, graph: &Graph) -> Option<&VersionedColumn> {
        match self {
            Self::VertexId => None,
            Self::EdgeId => Some(&graph.edge_ids),
            Self::VertexProperty(key) => Some(&graph.vertex_properties.columns[key as usize]),
            Self::EdgeProperty(key) => Some(&graph.edge_properties.columns[key as usize]),
        }
    }

    /// The value for the vertex or edge with the number `row`, or `None` if it has none.
    #[inline]
    pub(super) fn get(self, graph: &Graph, row: u32) -> Option<ValueRef<'_>> {
        match self.column(graph) {
            Some(column) => column.get(row),
            None => Some(ValueRef::Text(graph.ids.get(row))),
        }
    }
}
