//! Answers a condition from the hash indexes of ids and properties, without scanning the graph.
//!
//! An index applies to an equality with a constant, to `IN` with constants, and to a property used
//! as a condition. An `AND` uses its most selective indexed part, and an `OR` needs an index for
//! every part.

use super::predicate::{BoundCondition, Operand, Predicate};
use crate::graph::{Graph, Value, VersionedColumn};
use crate::language::ast::CompareOp;

/// One call of [`BoundCondition::read_index`] stops after this many look-ups, or once it has read
/// this many rows.
const LOOKUPS_AT_ONCE: usize = 256;
const ROWS_AT_ONCE: usize = 1 << 16;

/// The look-ups that remain to be made for one condition.
#[derive(Clone, Debug)]
pub(crate) struct IndexCursor {
    /// The tests to look up, each as its position within every `AND` and `OR` around it, from the
    /// outermost in. The last is the current one.
    tests: Vec<Vec<usize>>,
    /// How many of the current test's constants have been looked up.
    constants_read: usize,
}

impl BoundCondition {
    /// About how many rows [`Self::read_index`] gives in all. `None` unless the condition is on a
    /// single element and an index applies.
    pub(crate) fn indexed_count(&self, graph: &Graph) -> Option<usize> {
        (self.elements.len() == 1).then(|| self.predicate.indexed_count(graph))?
    }

    /// A cursor for [`Self::read_index`]. Meaningful only if [`Self::indexed_count`] has an answer.
    pub(crate) fn index_cursor(&self, graph: &Graph) -> IndexCursor {
        let mut tests = Vec::new();
        (self.predicate).collect_tests(graph, &mut Vec::new(), &mut tests);
        IndexCursor {
            tests,
            constants_read: 0,
        }
    }

    /// Makes the next few look-ups, and returns true if none is left. `rows` then has every vertex
    /// or edge for which the condition holds, and perhaps others, in no order and with repeats.
    pub(crate) fn read_index(
        &self,
        graph: &Graph,
        cursor: &mut IndexCursor,
        rows: &mut Vec<u32>,
    ) -> bool {
        let (enough, mut lookups) = (rows.len() + ROWS_AT_ONCE, 0..LOOKUPS_AT_ONCE);
        while let Some(path) = cursor.tests.last() {
            if rows.len() >= enough || lookups.next().is_none() {
                return false;
            }
            let test = path.iter().fold(&self.predicate, |outer, &at| match outer {
                Predicate::And(parts) | Predicate::Or(parts) => &parts[at],
                test => test,
            });
            if let Predicate::VertexIn(_, vertices) = test {
                rows.extend(vertices);
            } else if let Some((column, values)) = test.equality_lookup(graph)
                && let Some(value) = values.get(cursor.constants_read)
            {
                rows.extend(column.lookup(value.as_ref()));
                cursor.constants_read += 1;
                continue;
            }
            cursor.tests.pop();
            cursor.constants_read = 0;
        }
        true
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

    /// Adds the path of each test that must be looked up. `path` leads to this predicate.
    fn collect_tests(&self, graph: &Graph, path: &mut Vec<usize>, tests: &mut Vec<Vec<usize>>) {
        let (parts, chosen) = match self {
            Self::And(parts) => {
                let counts = (parts.iter().enumerate())
                    .filter_map(|(at, part)| Some((part.indexed_count(graph)?, at)));
                (parts, counts.min().map_or(0..0, |(_, at)| at..at + 1))
            }
            Self::Or(parts) => (parts, 0..parts.len()),
            _ => return tests.push(path.clone()),
        };
        for at in chosen {
            path.push(at);
            parts[at].collect_tests(graph, path, tests);
            path.pop();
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
