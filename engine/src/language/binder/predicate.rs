//! A bound condition, and its truth in Cypher's three-valued logic, where `None` is null.

use std::cmp::Ordering;

use super::ValueSource;
use crate::graph::Graph;
use crate::graph::{Value, ValueRef};
use crate::language::ast::{CompareOp, PatternElement};

/// A condition with its names and parameters resolved, valid for the graph that it was bound to.
#[derive(Clone, Debug)]
pub(crate) struct BoundCondition {
    pub(super) predicate: Predicate,
    pub(super) elements: Vec<PatternElement>,
    pub(super) work: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Predicate {
    Constant(Option<bool>),
    /// A value used as a condition: null unless it is a boolean.
    Boolean(Operand),
    Compare(CompareOp, Operand, Operand),
    SameElement(PatternElement, PatternElement),
    /// `id(v)` against constants, as ascending vertex numbers.
    VertexIn(PatternElement, Vec<u32>),
    /// The list is not empty.
    In {
        subject: Operand,
        /// In [`ValueRef::sort_order`], without NaN, which equals nothing.
        constants: Vec<Value>,
        others: Vec<Operand>,
    },
    IsNull(Operand),
    HasLabels(PatternElement, Vec<u32>),
    EdgeExists {
        source: PatternElement,
        target: PatternElement,
        either_way: bool,
        /// Ascending; `None` admits any edge.
        types: Option<Vec<u32>>,
    },
    Not(Box<Predicate>),
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
}

#[derive(Clone, Debug)]
pub(super) enum Operand {
    Null,
    Constant(Value),
    Stored(PatternElement, ValueSource),
    Predicate(Box<Predicate>),
}

impl BoundCondition {
    /// That a pattern vertex takes one of these vertices, which are ascending.
    pub(crate) fn vertex_in(vertex: usize, vertices: Vec<u32>) -> Self {
        let test = Predicate::VertexIn(PatternElement::Vertex(vertex), vertices);
        Self {
            work: test.work(),
            elements: vec![PatternElement::Vertex(vertex)],
            predicate: test,
        }
    }

    /// The elements that the condition mentions: sorted, and each once.
    pub(crate) fn elements(&self) -> &[PatternElement] {
        &self.elements
    }

    /// The most that [`Self::holds`] costs, in the units of [`crate::progress`].
    pub(crate) fn work(&self) -> u64 {
        self.work
    }

    /// Whether the condition is true, given the vertex or edge number of each of its elements.
    #[inline]
    pub(crate) fn holds(&self, graph: &Graph, value_of: &impl Fn(PatternElement) -> u32) -> bool {
        self.predicate.evaluate(graph, value_of) == Some(true)
    }
}

impl Predicate {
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
            Self::And(terms) | Self::Or(terms) => terms.iter().map(Self::work).sum(),
        }
    }

    pub(super) fn evaluate(
        &self,
        graph: &Graph,
        value_of: &impl Fn(PatternElement) -> u32,
    ) -> Option<bool> {
        match self {
            Self::Constant(truth) => *truth,
            Self::Boolean(operand) => match operand.value(graph, value_of)? {
                ValueRef::Boolean(truth) => Some(truth),
                ValueRef::Text(_) | ValueRef::Integer(_) | ValueRef::Float(_) => None,
            },
            Self::Compare(comparison, left, right) => {
                let left = left.value(graph, value_of)?;
                compare(*comparison, left, right.value(graph, value_of)?)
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
                let subject = subject.value(graph, value_of)?;
                let place = constants.binary_search_by(|item| item.as_ref().sort_order(subject));
                if place.is_ok() {
                    return Some(true);
                }
                let others = others.iter().map(|other| other.value(graph, value_of));
                short_circuit(true, others.map(|other| Some(equal(subject, other?))))
            }
            Self::IsNull(operand) => Some(operand.value(graph, value_of).is_none()),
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
                let admits = |(_, edge_type)| {
                    (types.as_ref()).is_none_or(|types| types.binary_search(&edge_type).is_ok())
                };
                let joined = |from, to| graph.topology.edges_between(from, to).any(admits);
                let (source, target) = (value_of(*source), value_of(*target));
                Some(joined(source, target) || *either_way && joined(target, source))
            }
            Self::Not(inner) => inner.evaluate(graph, value_of).map(|truth| !truth),
            Self::And(terms) => short_circuit(
                false,
                terms.iter().map(|term| term.evaluate(graph, value_of)),
            ),
            Self::Or(terms) => short_circuit(
                true,
                terms.iter().map(|term| term.evaluate(graph, value_of)),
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
            Self::Predicate(test) => test.work(),
        }
    }

    #[inline]
    fn value<'a>(
        &'a self,
        graph: &'a Graph,
        value_of: &impl Fn(PatternElement) -> u32,
    ) -> Option<ValueRef<'a>> {
        match self {
            Self::Null => None,
            Self::Constant(value) => Some(value.as_ref()),
            Self::Stored(element, field) => field.get(graph, value_of(*element)),
            Self::Predicate(test) => test.evaluate(graph, value_of).map(ValueRef::Boolean),
        }
    }
}

/// `OR` if a true term is `decisive`, `AND` if a false one is.
fn short_circuit(decisive: bool, terms: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut otherwise = Some(!decisive);
    for term in terms {
        match term {
            Some(truth) if truth == decisive => return term,
            Some(_) => {}
            None => otherwise = None,
        }
    }
    otherwise
}

fn equal(left: ValueRef<'_>, right: ValueRef<'_>) -> bool {
    left.compare(right) == Some(Ordering::Equal)
}

#[inline]
fn compare(comparison: CompareOp, left: ValueRef<'_>, right: ValueRef<'_>) -> Option<bool> {
    let ordered = |accepts: fn(Ordering) -> bool| match left.compare(right) {
        Some(order) => Some(accepts(order)),
        // NaN is a number, but neither less nor greater than any.
        None => (left.is_number() && right.is_number()).then_some(false),
    };
    let texts = || left.as_text().zip(right.as_text());
    match comparison {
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
