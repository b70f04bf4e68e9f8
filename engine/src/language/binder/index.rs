//! Finds the vertices or edges that a condition may hold for, without scanning the graph.

use super::conditions::ascending;
use super::predicate::{BoundCondition, Operand, Predicate};
use crate::graph::Value;
use crate::graph::{Graph, VersionedColumn};
use crate::language::ast::CompareOp;

impl BoundCondition {
    /// About the length of [`Self::indexed_rows`]. `None` unless the condition is on one
    /// element and an index applies.
    pub(crate) fn indexed_count(&self, graph: &Graph) -> Option<usize> {
        (self.elements.len() == 1).then(|| self.predicate.indexed_count(graph))?
    }

    /// Every vertex or edge for which the condition holds, and perhaps others, ascending.
    /// Meaningful only if [`Self::indexed_count`] has an answer.
    pub(crate) fn indexed_rows(&self, graph: &Graph) -> Vec<u32> {
        let mut rows = Vec::new();
        self.predicate.collect_rows(graph, &mut rows);
        ascending(rows)
    }
}

impl Predicate {
    fn indexed_count(&self, graph: &Graph) -> Option<usize> {
        match self {
            Self::Constant(None | Some(false)) => Some(0),
            Self::VertexIn(_, vertices) => Some(vertices.len()),
            Self::And(terms) => (terms.iter().filter_map(|term| term.indexed_count(graph))).min(),
            Self::Or(terms) => terms.iter().map(|term| term.indexed_count(graph)).sum(),
            _ => {
                let (column, values) = self.equality_lookup(graph)?;
                let counts = values
                    .iter()
                    .map(|value| column.estimate_lookup(value.as_ref()));
                Some(counts.sum())
            }
        }
    }

    fn collect_rows(&self, graph: &Graph, rows: &mut Vec<u32>) {
        match self {
            Self::VertexIn(_, vertices) => rows.extend(vertices),
            Self::And(terms) => {
                let indexed = (terms.iter())
                    .filter_map(|term| Some((term.indexed_count(graph)?, term)))
                    .min_by_key(|(count, _)| *count);
                if let Some((_, rarest)) = indexed {
                    rarest.collect_rows(graph, rows);
                }
            }
            Self::Or(terms) => terms.iter().for_each(|term| term.collect_rows(graph, rows)),
            _ => {
                if let Some((column, values)) = self.equality_lookup(graph) {
                    for value in values {
                        rows.extend(column.lookup(value.as_ref()));
                    }
                }
            }
        }
    }

    /// A column that must hold one of some values for the test to be true.
    fn equality_lookup<'a>(
        &'a self,
        graph: &'a Graph,
    ) -> Option<(&'a VersionedColumn, &'a [Value])> {
        let (field, values): (_, &[Value]) = match self {
            Self::Boolean(Operand::Stored(_, field)) => (field, const { &[Value::Boolean(true)] }),
            Self::Compare(
                CompareOp::Equal,
                Operand::Stored(_, field),
                Operand::Constant(value),
            )
            | Self::Compare(
                CompareOp::Equal,
                Operand::Constant(value),
                Operand::Stored(_, field),
            ) => (field, std::slice::from_ref(value)),
            Self::In {
                subject: Operand::Stored(_, field),
                constants,
                others,
            } if others.iter().all(|other| matches!(other, Operand::Null)) => (field, constants),
            _ => return None,
        };
        Some((field.column(graph)?, values))
    }
}
