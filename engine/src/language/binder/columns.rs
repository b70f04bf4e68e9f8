//! The columns of an answer, and what stands in them.

use super::{Binder, Field};
use crate::graph::ValueRef;
use crate::graph::{Edge, Graph};
use crate::language::PatternError;
use crate::language::ast::{Element, Part, Returns};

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
    pub(crate) element: Element,
    content: Content,
}

#[derive(Clone, Copy, Debug)]
enum Content {
    /// A property that the graph lacks.
    Nothing,
    Field(Field),
    Edge,
}

impl BoundColumn {
    /// `value` is the number of the vertex or edge that [`Self::element`] took.
    #[inline]
    pub(crate) fn cell<'g>(&self, graph: &'g Graph, value: u32) -> Cell<'g> {
        match self.content {
            Content::Nothing => Cell::Null,
            Content::Field(field) => field.get(graph, value).map_or(Cell::Null, Cell::Value),
            Content::Edge => Cell::Edge(graph.edge(value)),
        }
    }
}

impl Binder<'_> {
    /// None for `count(*)`.
    pub(crate) fn columns(&mut self) -> Result<Vec<BoundColumn>, PatternError> {
        let Returns::Columns(columns) = &self.pattern.returns else {
            return Ok(Vec::new());
        };
        let bound = columns.iter().map(|column| BoundColumn {
            name: column.name.clone(),
            element: column.element,
            content: match (&column.part, column.element) {
                (Part::Whole, Element::Edge(_)) => Content::Edge,
                (Part::Whole | Part::Id, element) => Content::Field(Field::id_of(element)),
                (Part::Property(key), element) => {
                    (self.property(element, key)).map_or(Content::Nothing, Content::Field)
                }
            },
        });
        Ok(bound.collect())
    }
}
