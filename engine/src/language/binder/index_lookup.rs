//! Answers a condition from the hash indexes of ids and properties, without scanning the graph.
//!
//! An index applies to an equality with a constant, to `IN` with constants, and to a property used
//! as a condition. An `AND` uses its most selective indexed part, and an `OR` needs an index for
//! every part.

use super::predicate::{BoundCondition, Operand, Predicate, ascending};
use crate::graph::{Graph, Value, VersionedColumn};
use crate::language::ast::CompareOp;

impl BoundCondition {
    /// About how many rows [`Self::indexed_rows`] returns. `None` unless the condition is on a
    /// single element and an index applies.
    pub(crate) fn indexed_count(&self, graph: &Graph) -> Option<usize> {
        (self.elements.len() == 1).then(|| self.predicate.indexed_count(graph))?
    }

    /// Every vertex or edge for which the condition holds, and perhaps others, in ascending order.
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
            Self::And(parts) => (parts.iter().filter_map(|part| part.indexed_count(graph))).min(),
            Self::Or(parts) => parts.iter().map(|part| part.indexed_count(graph)).sum(),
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
            Self::And(parts) => {
                let indexed = (parts.iter())
                    .filter_map(|part| Some((part.indexed_count(graph)?, part)))
                    .min_by_key(|(count, _)| *count);
                if let Some((_, rarest)) = indexed {
                    rarest.collect_rows(graph, rows);
                }
            }
            Self::Or(parts) => parts.iter().for_each(|part| part.collect_rows(graph, rows)),
            _ => {
                if let Some((column, values)) = self.equality_lookup(graph) {
                    for value in values {
                        rows.extend(column.lookup(value.as_ref()));
                    }
                }
            }
        }
    }

    /// If the predicate is true only where a column holds one of some constants, that column and
    /// those constants.
    fn equality_lookup<'a>(
        &'a self,
        graph: &'a Graph,
    ) -> Option<(&'a VersionedColumn, &'a [Value])> {
        let (source, values): (_, &[Value]) = match self {
            Self::Boolean(Operand::Stored(_, source)) => {
                (source, const { &[Value::Boolean(true)] })
            }
            Self::Compare(
                CompareOp::Equal,
                Operand::Stored(_, source),
                Operand::Constant(value),
            )
            | Self::Compare(
                CompareOp::Equal,
                Operand::Constant(value),
                Operand::Stored(_, source),
            ) => (source, std::slice::from_ref(value)),
            Self::In {
                subject: Operand::Stored(_, source),
                constants,
                others,
            } if others.iter().all(|other| matches!(other, Operand::Null)) => (source, constants),
            _ => return None,
        };
        Some((source.column(graph)?, values))
    }
}
