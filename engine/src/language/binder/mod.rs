//! The binder, which gives a parsed pattern its meaning in one snapshot.
//!
//! It turns labels, edge types and property keys into the graph's numbers, substitutes parameters,
//! compiles each condition into a [`BoundCondition`], and each returned column into a
//! [`BoundColumn`]. The matcher builds its query graph from those.
//!
//! A name that the graph lacks is not an error. As in Cypher, such a label or type matches nothing
//! and such a property is null, but the query gets a warning.

mod columns;
mod conditions;
mod index_lookup;
mod long_tests;
mod parameters;
mod predicate;
#[cfg(test)]
mod tests;
mod value_source;
mod warnings;

pub(crate) use columns::BoundColumn;
pub use columns::{Cell, CellVariant};
pub(crate) use index_lookup::IndexCursor;
pub(crate) use parameters::ParameterReader;
pub(crate) use predicate::BoundCondition;

use crate::graph::{Graph, NameDictionary};
use crate::language::ast::{LimitClause, PatternElement};
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use value_source::ValueSource;
use warnings::{BindWarnings, MissingNameKind};

/// Resolves one pattern's names and parameters against one graph, and collects a warning for each
/// name that the graph lacks.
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

    /// The number of a label, or `None` and a warning.
    pub(crate) fn label(&mut self, name: &str) -> Option<u32> {
        self.find(MissingNameKind::Label, &self.graph.labels.names, name)
    }

    /// The number of an edge type, or `None` and a warning.
    pub(crate) fn edge_type(&mut self, name: &str) -> Option<u32> {
        self.find(MissingNameKind::EdgeType, &self.graph.types, name)
    }

    /// The value of the pattern's own `LIMIT`, if it has one.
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

    /// The column of a vertex's or an edge's property, or `None` and a warning.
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
