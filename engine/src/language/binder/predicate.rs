//! A bound condition, and its truth in Cypher's three-valued logic, where `None` is null.

use std::cmp::Ordering;

use super::Field;
use crate::graph::Graph;
use crate::graph::{Value, ValueRef};
use crate::language::ast::{Comparison, Element};

/// A condition with its names and parameters resolved, valid for the graph that it was bound to.
#[derive(Clone, Debug)]
pub(crate) struct Predicate {
    pub(super) test: Test,
    pub(super) elements: Vec<Element>,
    pub(super) work: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Test {
    Known(Option<bool>),
    /// A value used as a condition: null unless it is a boolean.
    Truth(Operand),
    Compare(Comparison, Operand, Operand),
    Same(Element, Element),
    /// `id(v)` against constants, as ascending vertex numbers.
    VertexAmong(Element, Vec<u32>),
    /// The list is not empty.
    In {
        subject: Operand,
        /// In [`ValueRef::sort_order`], without NaN, which equals nothing.
        constants: Vec<Value>,
        others: Vec<Operand>,
    },
    IsNull(Operand),
    HasLabels(Element, Vec<u32>),
    Connected {
        source: Element,
        target: Element,
        either_way: bool,
        /// Ascending; `None` admits any edge.
        types: Option<Vec<u32>>,
    },
    Not(Box<Test>),
    And(Vec<Test>),
    Or(Vec<Test>),
}

#[derive(Clone, Debug)]
pub(super) enum Operand {
    Null,
    Constant(Value),
    Field(Element, Field),
    Test(Box<Test>),
}

impl Predicate {
    /// That a pattern vertex takes one of these vertices, which are ascending.
    pub(crate) fn among(vertex: usize, vertices: Vec<u32>) -> Self {
        let test = Test::VertexAmong(Element::Vertex(vertex), vertices);
        Self {
            work: test.work(),
            elements: vec![Element::Vertex(vertex)],
            test,
        }
    }

    /// The elements that the condition mentions: sorted, and each once.
    pub(crate) fn elements(&self) -> &[Element] {
        &self.elements
    }

    /// The most that [`Self::holds`] costs, in the units of [`crate::progress`].
    pub(crate) fn work(&self) -> u64 {
        self.work
    }

    /// Whether the condition is true, given the vertex or edge number of each of its elements.
    #[inline]
    pub(crate) fn holds(&self, graph: &Graph, value_of: &impl Fn(Element) -> u32) -> bool {
        self.test.truth(graph, value_of) == Some(true)
    }
}

impl Test {
    pub(super) fn work(&self) -> u64 {
        let search = |entries: usize| u64::from(entries.max(1).ilog2());
        1 + match self {
            Self::Known(_) | Self::Same(..) => 0,
            Self::Truth(operand) | Self::IsNull(operand) => operand.work(),
            Self::Compare(_, left, right) => left.work() + right.work(),
            Self::VertexAmong(_, vertices) => search(vertices.len()) / 4,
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
            Self::Connected { .. } => 4,
            Self::Not(inner) => inner.work(),
            Self::And(terms) | Self::Or(terms) => terms.iter().map(Self::work).sum(),
        }
    }

    pub(super) fn truth(&self, graph: &Graph, value_of: &impl Fn(Element) -> u32) -> Option<bool> {
        match self {
            Self::Known(truth) => *truth,
            Self::Truth(operand) => match operand.value(graph, value_of)? {
                ValueRef::Boolean(truth) => Some(truth),
                _ => None,
            },
            Self::Compare(comparison, left, right) => {
                let left = left.value(graph, value_of)?;
                compare(*comparison, left, right.value(graph, value_of)?)
            }
            Self::Same(left, right) => Some(value_of(*left) == value_of(*right)),
            Self::VertexAmong(vertex, vertices) => {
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
                decide(true, others.map(|other| Some(equal(subject, other?))))
            }
            Self::IsNull(operand) => Some(operand.value(graph, value_of).is_none()),
            Self::HasLabels(vertex, labels) => {
                let present = graph.labels.of(value_of(*vertex));
                Some((labels.iter()).all(|label| present.binary_search(label).is_ok()))
            }
            Self::Connected {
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
            Self::Not(inner) => inner.truth(graph, value_of).map(|truth| !truth),
            Self::And(terms) => decide(false, terms.iter().map(|term| term.truth(graph, value_of))),
            Self::Or(terms) => decide(true, terms.iter().map(|term| term.truth(graph, value_of))),
        }
    }
}

impl Operand {
    fn work(&self) -> u64 {
        match self {
            Self::Constant(Value::Text(text)) => text.len() as u64 / 64,
            Self::Null | Self::Constant(_) => 0,
            Self::Field(..) => 1,
            Self::Test(test) => test.work(),
        }
    }

    #[inline]
    fn value<'a>(
        &'a self,
        graph: &'a Graph,
        value_of: &impl Fn(Element) -> u32,
    ) -> Option<ValueRef<'a>> {
        match self {
            Self::Null => None,
            Self::Constant(value) => Some(value.as_ref()),
            Self::Field(element, field) => field.get(graph, value_of(*element)),
            Self::Test(test) => test.truth(graph, value_of).map(ValueRef::Boolean),
        }
    }
}

/// `OR` if a true term is `decisive`, `AND` if a false one is.
fn decide(decisive: bool, terms: impl Iterator<Item = Option<bool>>) -> Option<bool> {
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
fn compare(comparison: Comparison, left: ValueRef<'_>, right: ValueRef<'_>) -> Option<bool> {
    let ordered = |accepts: fn(Ordering) -> bool| match left.compare(right) {
        Some(order) => Some(accepts(order)),
        // NaN is a number, but neither less nor greater than any.
        None => (left.is_number() && right.is_number()).then_some(false),
    };
    let texts = || match (left, right) {
        (ValueRef::Text(text), ValueRef::Text(part)) => Some((text, part)),
        _ => None,
    };
    match comparison {
        Comparison::Equal => Some(equal(left, right)),
        Comparison::NotEqual => Some(!equal(left, right)),
        Comparison::Less => ordered(Ordering::is_lt),
        Comparison::LessOrEqual => ordered(Ordering::is_le),
        Comparison::Greater => ordered(Ordering::is_gt),
        Comparison::GreaterOrEqual => ordered(Ordering::is_ge),
        Comparison::StartsWith => texts().map(|(text, part)| text.starts_with(part)),
        Comparison::EndsWith => texts().map(|(text, part)| text.ends_with(part)),
        Comparison::Contains => texts().map(|(text, part)| text.contains(part)),
    }
}
