//! Bound conditions and their evaluation, in Cypher's three-valued logic, where `None` is null.

use std::cmp::Ordering;

use super::long_tests::{LONG_TEXT, LongTests};
use super::value_source::ValueSource;
use crate::graph::{Graph, Value, ValueRef};
use crate::language::ast::{CompareOp, PatternElement};
use crate::progress::{Budgeted, WorkMeter};

/// A condition with its names and parameters resolved: a predicate, with the elements that it reads
/// and its cost. It is valid only for the graph that it was bound to.
#[derive(Clone, Debug)]
pub(crate) struct BoundCondition {
    pub(super) predicate: Predicate,
    pub(super) elements: Vec<PatternElement>,
    pub(super) work: u64,
}

/// A node of a bound condition's tree. It evaluates to true, false or null.
#[derive(Clone, Debug)]
pub(super) enum Predicate {
    /// A result that was known when the condition was bound.
    Constant(Option<bool>),
    /// A value that is used as a condition. It is null unless the value is a boolean.
    Boolean(Operand),
    Compare(CompareOp, Operand, Operand),
    /// `a = b`, for two vertices or two edges.
    SameElement(PatternElement, PatternElement),
    /// The vertex is one of these data vertices, which are in ascending order. A comparison of
    /// `id(v)` with constants becomes this.
    VertexIn(PatternElement, Vec<u32>),
    /// `subject IN list`, for a list that is not empty.
    In {
        subject: Operand,
        /// The list's constants in [`ValueRef::sort_order`], without NaN, which equals nothing.
        constants: Vec<Value>,
        /// The items that depend on the match, and a null if the list has one.
        others: Vec<Operand>,
    },
    IsNull(Operand),
    /// The vertex has all of these labels.
    HasLabels(PatternElement, Vec<u32>),
    /// The graph has an edge from `source` to `target`.
    EdgeExists {
        source: PatternElement,
        target: PatternElement,
        /// Whether an edge from `target` to `source` will do too.
        either_way: bool,
        /// The types that the edge may have, in ascending order. `None` admits any edge.
        types: Option<Vec<u32>>,
    },
    Not(Box<Predicate>),
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
}

/// A value that a [`Predicate`] reads.
#[derive(Clone, Debug)]
pub(super) enum Operand {
    Null,
    Constant(Value),
    /// An id or a property of the data vertex or edge that is matched to this element.
    Stored(PatternElement, ValueSource),
    /// A condition that is used as a value, as in `(a.x > 1) IS NULL`.
    Predicate(Box<Predicate>),
}

impl BoundCondition {
    /// The condition that a query vertex is matched to one of these data vertices, which must be in
    /// ascending order.
    pub(crate) fn vertex_in(vertex: usize, vertices: Vec<u32>) -> Self {
        let predicate = Predicate::VertexIn(PatternElement::Vertex(vertex), vertices);
        Self {
            work: predicate.work(),
            elements: vec![PatternElement::Vertex(vertex)],
            predicate,
        }
    }

    /// The elements that the condition mentions: sorted, and each once.
    pub(crate) fn elements(&self) -> &[PatternElement] {
        &self.elements
    }

    /// Whether the condition is true, and so neither false nor null. `value_of` gives the number of
    /// the data vertex or edge that is matched to each of its elements.
    #[inline]
    pub(crate) fn holds(
        &self,
        graph: &Graph,
        value_of: &impl Fn(PatternElement) -> u32,
        meter: &mut WorkMeter,
    ) -> Budgeted<bool> {
        meter.charge(self.work);
        let mut long = LongTests::new(meter);
        let truth = self.predicate.evaluate(graph, value_of, &mut long);
        long.finish().map(|()| truth == Some(true))
    }
}

impl Predicate {
    /// An estimate of the most work that [`Self::evaluate`] takes, apart from its [`LongTests`].
    pub(super) fn work(&self) -> u64 {
        let search = |entries: usize| u64::from(entries.max(1).ilog2());
        1 + match self {
            Self::Constant(_) | Self::SameElement(..) => 0,
            Self::Boolean(operand) | Self::IsNull(operand) => operand.work(),
            Self::Compare(_, left, right) => left.work() + right.work(),
            Self::VertexIn(_, vertices) => search(vertices.len()) / 4,
            Self::In {
                subject,
                constants,
                others,
            } => {
                subject.work()
                    + search(constants.len())
                    + others.iter().map(Operand::work).sum::<u64>()
            }
            Self::HasLabels(_, labels) => labels.len() as u64,
            Self::EdgeExists { .. } => 4,
            Self::Not(inner) => inner.work(),
            Self::And(parts) | Self::Or(parts) => parts.iter().map(Self::work).sum(),
        }
    }

    /// The truth value of a predicate that depends on no vertex or edge.
    pub(super) fn constant_truth(&self, graph: &Graph) -> Option<bool> {
        self.evaluate(
            graph,
            &|_| 0,
            &mut LongTests::new(&mut WorkMeter::default()),
        )
    }

    /// The predicate's truth value, where `None` is null.
    fn evaluate(
        &self,
        graph: &Graph,
        value_of: &impl Fn(PatternElement) -> u32,
        long: &mut LongTests<'_>,
    ) -> Option<bool> {
        match self {
            Self::Constant(truth) => *truth,
            Self::Boolean(operand) => match operand.value(graph, value_of, long)? {
                ValueRef::Boolean(truth) => Some(truth),
                ValueRef::Text(_) | ValueRef::Integer(_) | ValueRef::Float(_) => None,
            },
            Self::Compare(operator, left, right) => {
                let left = left.value(graph, value_of, long)?;
                let right = right.value(graph, value_of, long)?;
                compare_any(*operator, left, right, long)
            }
            Self::SameElement(left, right) => Some(value_of(*left) == value_of(*right)),
            Self::VertexIn(vertex, vertices) => {
                Some(vertices.binary_search(&value_of(*vertex)).is_ok())
            }
            Self::In {
                subject,
                constants,
                others,
            } => {
                let subject = subject.value(graph, value_of, long)?;
                if is_among(subject, constants, long) {
                    return Some(true);
                }
                let equals = |other: &Operand| {
                    let other = other.value(graph, value_of, long)?;
                    compare_any(CompareOp::Equal, subject, other, long)
                };
                short_circuit(true, others.iter().map(equals))
            }
            Self::IsNull(operand) => Some(operand.value(graph, value_of, long).is_none()),
            Self::HasLabels(vertex, labels) => {
                let present = graph.labels.of(value_of(*vertex));
                Some((labels.iter()).all(|label| present.binary_search(label).is_ok()))
            }
            Self::EdgeExists {
                source,
                target,
                either_way,
                types,
            } => {
                let admits = |edge_type| {
                    (types.as_ref()).is_none_or(|types| types.binary_search(&edge_type).is_ok())
                };
                let mut joined = |from, to| long.has_edge(graph, [from, to], admits);
                let (source, target) = (value_of(*source), value_of(*target));
                Some(joined(source, target) || *either_way && joined(target, source))
            }
            Self::Not(inner) => inner.evaluate(graph, value_of, long).map(|truth| !truth),
            Self::And(parts) => short_circuit(
                false,
                parts
                    .iter()
                    .map(|part| part.evaluate(graph, value_of, long)),
            ),
            Self::Or(parts) => short_circuit(
                true,
                parts
                    .iter()
                    .map(|part| part.evaluate(graph, value_of, long)),
            ),
        }
    }
}

impl Operand {
    fn work(&self) -> u64 {
        match self {
            Self::Null => 0,
            Self::Constant(value) => value.heap_bytes() as u64 / 64,
            Self::Stored(..) => 1,
            Self::Predicate(predicate) => predicate.work(),
        }
    }

    #[inline]
    fn value<'a>(
        &'a self,
        graph: &'a Graph,
        value_of: &impl Fn(PatternElement) -> u32,
        long: &mut LongTests<'_>,
    ) -> Option<ValueRef<'a>> {
        match self {
            Self::Null => None,
            Self::Constant(value) => Some(value.as_ref()),
            Self::Stored(element, source) => source.get(graph, value_of(*element)),
            Self::Predicate(predicate) => predicate
                .evaluate(graph, value_of, long)
                .map(ValueRef::Boolean),
        }
    }
}

/// Three-valued `OR` if `decisive` is true, and `AND` if it is false. The first part that equals
/// `decisive` decides the result. Without one, any null part makes the result null.
fn short_circuit(decisive: bool, parts: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut otherwise = Some(!decisive);
    for part in parts {
        match part {
            Some(truth) if truth == decisive => return part,
            Some(_) => {}
            None => otherwise = None,
        }
    }
    otherwise
}

/// Cypher's `=`, under which values that do not compare are unequal.
fn equal(left: ValueRef<'_>, right: ValueRef<'_>) -> bool {
    left.compare(right) == Some(Ordering::Equal)
}

/// Whether a value is one of `constants`, which are sorted.
#[inline]
fn is_among(subject: ValueRef<'_>, constants: &[Value], long: &mut LongTests<'_>) -> bool {
    let order = |item: &Value| item.as_ref().sort_order(subject);
    match subject.as_text() {
        Some(text) if text.len() >= LONG_TEXT => long.compare(|| {
            let mut bytes = 0;
            let position = constants.binary_search_by(|item| {
                bytes += item.heap_bytes().min(text.len());
                order(item)
            });
            (position.is_ok(), bytes)
        }),
        _ => constants.binary_search_by(order).is_ok(),
    }
}

/// As [`compare`], for values that may be long texts.
#[inline]
fn compare_any(
    operator: CompareOp,
    left: ValueRef<'_>,
    right: ValueRef<'_>,
    long: &mut LongTests<'_>,
) -> Option<bool> {
    if let (Some(text), Some(other)) = (left.as_text(), right.as_text())
        && text.len() >= LONG_TEXT
    {
        if operator == CompareOp::Contains {
            return Some(long.contains(text, other));
        }
        if other.len() >= LONG_TEXT {
            let bytes = text.len().min(other.len());
            return Some(long.compare(|| (compare(operator, left, right) == Some(true), bytes)));
        }
    }
    compare(operator, left, right)
}

/// Applies an operator to two values that are not null. The result is null if an ordering operator
/// is given kinds that do not compare, or a text operator anything but text.
#[inline]
fn compare(operator: CompareOp, left: ValueRef<'_>, right: ValueRef<'_>) -> Option<bool> {
    let ordered = |accepts: fn(Ordering) -> bool| match left.compare(right) {
        Some(order) => Some(accepts(order)),
        // NaN is a number, but neither less nor greater than any.
        None => (left.is_number() && right.is_number()).then_some(false),
    };
    let texts = || left.as_text().zip(right.as_text());
    match operator {
        CompareOp::Equal => Some(equal(left, right)),
        CompareOp::NotEqual => Some(!equal(left, right)),
        CompareOp::Less => ordered(Ordering::is_lt),
        CompareOp::LessOrEqual => ordered(Ordering::is_le),
        CompareOp::Greater => ordered(Ordering::is_gt),
        CompareOp::GreaterOrEqual => ordered(Ordering::is_ge),
        CompareOp::StartsWith => texts().map(|(text, part)| text.starts_with(part)),
        CompareOp::EndsWith => texts().map(|(text, part)| text.ends_with(part)),
        CompareOp::Contains => texts().map(|(text, part)| text.contains(part)),
    }
}

/// The numbers in ascending order, each once, as a [`Predicate`] holds them.
pub(super) fn ascending(numbers: impl IntoIterator<Item = u32>) -> Vec<u32> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}
