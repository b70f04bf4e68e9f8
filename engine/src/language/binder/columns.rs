//! The columns of an answer, and what stands in them.

use super::{Binder, ValueSource};
use crate::graph::ValueRef;
use crate::graph::{Edge, Graph};
use crate::language::PatternError;
use crate::language::ast::{PatternElement, Projection, ReturnClause};

/// One column of one match.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A property or an edge's id that is not set.
    Null,
    /// A property or an id. A vertex is given as its id.
    Value(ValueRef<'a>),
    /// A whole edge.
    Edge(Edge),
}

/// A [`Cell`] that Seine's other crates can match without a wildcard arm, for the reason that
/// [`ValueVariant`](crate::graph::ValueVariant) gives.
#[derive(Clone, Copy, Debug)]
pub enum CellVariant<'a> {
    /// As [`Cell::Null`].
    Null,
    /// As [`Cell::Value`].
    Value(ValueRef<'a>),
    /// As [`Cell::Edge`].
    Edge(Edge),
}

impl<'a> Cell<'a> {
    /// The cell in a form that can be matched exhaustively.
    #[doc(hidden)]
    #[inline]
    pub fn variant(self) -> CellVariant<'a> {
        match self {
            Self::Null => CellVariant::Null,
            Self::Value(value) => CellVariant::Value(value),
            Self::Edge(edge) => CellVariant::Edge(edge),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct BoundColumn {
    pub(crate) name: String,
    pub(crate) element: PatternElement,
    source: ColumnSource,
}

#[derive(Clone, Copy, Debug)]
enum ColumnSource {
    /// A property that the graph lacks.
    Null,
    Value(ValueSource),
    Edge,
}

impl BoundColumn {
    /// `value` is the number of the vertex or edge that [`Self::element`] took.
    #[inline]
    pub(crate) fn cell<'g>(&self, graph: &'g Graph, value: u32) -> Cell<'g> {
        match self.source {
            ColumnSource::Null => Cell::Null,
            ColumnSource::Value(field) => field.get(graph, value).map_or(Cell::Null, Cell::Value),
            ColumnSource::Edge => Cell::Edge(graph.edge(value)),
        }
    }
}

impl Binder<'_> {
    /// None for `count(*)`.
    pub(crate) fn columns(&mut self) -> Result<Vec<BoundColumn>, PatternError> {
        let ReturnClause::Columns(columns) = &self.pattern.returns else {
            return Ok(Vec::new());
        };
        let bound = columns.iter().map(|column| BoundColumn {
            name: column.name.clone(),
            element: column.element,
            source: match (&column.projection, column.element) {
                (Projection::Whole, PatternElement::Edge(_)) => ColumnSource::Edge,
                (Projection::Whole | Projection::Id, element) => {
                    ColumnSource::Value(ValueSource::id_of(element))
                }
                (Projection::Property(key), element) => {
                    (self.property(element, key)).map_or(ColumnSource::Null, ColumnSource::Value)
                }
            },
        });
        Ok(bound.collect())
    }
}
