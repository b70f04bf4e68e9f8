//! Binds the `RETURN` clause, and projects a match onto its columns.

use super::Binder;
use super::value_source::ValueSource;
use crate::graph::{Edge, Graph, ValueRef};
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

/// A returned column, resolved against one graph.
#[derive(Clone, Debug)]
pub(crate) struct BoundColumn {
    pub(crate) name: String,
    pub(crate) element: PatternElement,
    source: ColumnSource,
}

/// Where a returned column gets its cells from.
#[derive(Clone, Copy, Debug)]
enum ColumnSource {
    /// A property that the graph lacks, so every cell is null.
    Null,
    /// An id or a property.
    Value(ValueSource),
    /// The matched edge itself.
    Edge,
}

impl BoundColumn {
    /// Whether its cells are whole edges.
    pub(crate) fn is_whole_edge(&self) -> bool {
        matches!(self.source, ColumnSource::Edge)
    }

    /// The column's cell in a match, given the `number` of the data vertex or edge that the match
    /// has for [`Self::element`].
    #[inline]
    pub(crate) fn cell<'g>(&self, graph: &'g Graph, number: u32) -> Cell<'g> {
        match self.source {
            ColumnSource::Null => Cell::Null,
            ColumnSource::Value(source) => {
                source.get(graph, number).map_or(Cell::Null, Cell::Value)
            }
            ColumnSource::Edge => Cell::Edge(graph.edge(number)),
        }
    }
}

impl Binder<'_> {
    /// Binds the returned columns. There are none for `count(*)`.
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
