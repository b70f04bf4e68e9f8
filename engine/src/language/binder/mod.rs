//! Resolves a pattern's names, conditions and columns against one graph.

mod arguments;
mod columns;
mod conditions;
mod index;
mod predicate;
#[cfg(test)]
mod tests;
mod warnings;

pub(crate) use arguments::Arguments;
pub(crate) use columns::BoundColumn;
pub use columns::{Cell, CellVariant};
pub(crate) use predicate::Predicate;

use crate::graph::ValueRef;
use crate::graph::{Column, Graph, Names};
use crate::language::ast::{Element, Limit};
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use warnings::{NameKind, Warnings};

/// Looks up a pattern's names in a graph, and keeps a warning for each that is missing.
pub(crate) struct Binder<'a> {
    graph: &'a Graph,
    pattern: &'a Pattern,
    arguments: Arguments<'a>,
    warnings: Warnings,
}

impl<'a> Binder<'a> {
    pub(crate) fn new(graph: &'a Graph, pattern: &'a Pattern, parameters: &'a Parameters) -> Self {
        Self {
            graph,
            pattern,
            arguments: Arguments::new(pattern, parameters),
            warnings: Warnings::default(),
        }
    }

    pub(crate) fn label(&mut self, name: &str) -> Option<u32> {
        self.find(NameKind::Label, &self.graph.labels.names, name)
    }

    pub(crate) fn edge_type(&mut self, name: &str) -> Option<u32> {
        self.find(NameKind::EdgeType, &self.graph.types, name)
    }

    /// The pattern's own `LIMIT`.
    pub(crate) fn limit(&self) -> Result<Option<u64>, PatternError> {
        Ok(match &self.pattern.limit {
            None => None,
            Some(Limit::Constant(limit)) => Some(*limit),
            Some(Limit::Parameter(name, span)) => Some(self.arguments.count(name, span)?),
        })
    }

    pub(crate) fn into_warnings(self) -> Vec<String> {
        self.warnings.into_messages()
    }

    fn property(&mut self, element: Element, key: &str) -> Option<Field> {
        let graph = self.graph;
        match element {
            Element::Vertex(_) => self
                .find(NameKind::VertexKey, &graph.vertex_properties.keys, key)
                .map(Field::VertexProperty),
            Element::Edge(_) => self
                .find(NameKind::EdgeKey, &graph.edge_properties.keys, key)
                .map(Field::EdgeProperty),
        }
    }

    fn find(&mut self, kind: NameKind, names: &Names, name: &str) -> Option<u32> {
        let number = names.find(name);
        if number.is_none() {
            self.warnings.missing(kind, name, names);
        }
        number
    }
}

/// Where a graph keeps one value for each vertex, or for each edge.
#[derive(Clone, Copy, Debug)]
enum Field {
    VertexId,
    EdgeId,
    VertexProperty(u32),
    EdgeProperty(u32),
}

impl Field {
    fn id_of(element: Element) -> Self {
        match element {
            Element::Vertex(_) => Self::VertexId,
            Element::Edge(_) => Self::EdgeId,
        }
    }

    /// `None` for vertex ids, which are a dictionary.
    #[inline]
    fn column(self, graph: &Graph) -> Option<&Column> {
        match self {
            Self::VertexId => None,
            Self::EdgeId => Some(&graph.edge_ids),
            Self::VertexProperty(key) => Some(&graph.vertex_properties.columns[key as usize]),
            Self::EdgeProperty(key) => Some(&graph.edge_properties.columns[key as usize]),
        }
    }

    #[inline]
    fn get(self, graph: &Graph, row: u32) -> Option<ValueRef<'_>> {
        match self.column(graph) {
            Some(column) => column.get(row),
            None => Some(ValueRef::Text(graph.ids.get(row))),
        }
    }
}
