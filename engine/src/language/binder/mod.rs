//! Resolves a pattern's names, conditions and columns against one graph.

mod arguments;
mod columns;
mod conditions;
mod index;
mod predicate;
#[cfg(test)]
mod tests;
mod warnings;

pub(crate) use arguments::ParameterReader;
pub(crate) use columns::BoundColumn;
pub use columns::{Cell, CellVariant};
pub(crate) use predicate::BoundCondition;

use crate::graph::ValueRef;
use crate::graph::{Graph, NameDictionary, VersionedColumn};
use crate::language::ast::{LimitClause, PatternElement};
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use warnings::{BindWarnings, MissingNameKind};

/// Looks up a pattern's names in a graph, and keeps a warning for each that is missing.
pub(crate) struct Binder<'a> {
    graph: &'a Graph,
    pattern: &'a Pattern,
    parameters: ParameterReader<'a>,
    warnings: BindWarnings,
}

impl<'a> Binder<'a> {
    pub(crate) fn new(graph: &'a Graph, pattern: &'a Pattern, parameters: &'a Parameters) -> Self {
        Self {
            graph,
            pattern,
            parameters: ParameterReader::new(pattern, parameters),
            warnings: BindWarnings::default(),
        }
    }

    pub(crate) fn label(&mut self, name: &str) -> Option<u32> {
        self.find(MissingNameKind::Label, &self.graph.labels.names, name)
    }

    pub(crate) fn edge_type(&mut self, name: &str) -> Option<u32> {
        self.find(MissingNameKind::EdgeType, &self.graph.types, name)
    }

    /// The pattern's own `LIMIT`.
    pub(crate) fn limit(&self) -> Result<Option<u64>, PatternError> {
        Ok(match &self.pattern.limit {
            None => None,
            Some(LimitClause::Constant(limit)) => Some(*limit),
            Some(LimitClause::Parameter(name, span)) => Some(self.parameters.count(name, span)?),
        })
    }

    pub(crate) fn into_warnings(self) -> Vec<String> {
        self.warnings.into_messages()
    }

    fn property(&mut self, element: PatternElement, key: &str) -> Option<ValueSource> {
        let graph = self.graph;
        match element {
            PatternElement::Vertex(_) => self
                .find(
                    MissingNameKind::VertexKey,
                    &graph.vertex_properties.keys,
                    key,
                )
                .map(ValueSource::VertexProperty),
            PatternElement::Edge(_) => self
                .find(MissingNameKind::EdgeKey, &graph.edge_properties.keys, key)
                .map(ValueSource::EdgeProperty),
        }
    }

    fn find(&mut self, kind: MissingNameKind, names: &NameDictionary, name: &str) -> Option<u32> {
        let number = names.find(name);
        if number.is_none() {
            self.warnings.missing(kind, name, names);
        }
        number
    }
}

/// Where a graph keeps one value for each vertex, or for each edge.
#[derive(Clone, Copy, Debug)]
enum ValueSource {
    VertexId,
    EdgeId,
    VertexProperty(u32),
    EdgeProperty(u32),
}

impl ValueSource {
    fn id_of(element: PatternElement) -> Self {
        match element {
            PatternElement::Vertex(_) => Self::VertexId,
            PatternElement::Edge(_) => Self::EdgeId,
        }
    }

    /// `None` for vertex ids, which are a dictionary.
    #[inline]
    fn column(self, graph: &Graph) -> Option<&VersionedColumn> {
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
