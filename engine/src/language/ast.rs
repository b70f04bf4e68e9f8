//! The abstract syntax tree (AST) of a pattern.
//!
//! Variables are already resolved: an expression refers to a vertex or an edge of the pattern by
//! its position. Labels, edge types, property keys and parameters are still names, which the binder
//! resolves.

use std::ops::Range;

use crate::graph::Value;

/// A range of bytes in the pattern's text, for an error to point at.
pub(crate) type Span = Range<usize>;

/// A parsed pattern, independent of any graph.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The source, kept so that the binder's errors can quote it.
    pub(crate) text: String,
    pub(crate) vertices: Vec<PatternVertex>,
    pub(crate) edges: Vec<PatternEdge>,
    /// The conditions, all of which must hold: the conjuncts of `WHERE`, and an equality for each
    /// entry of a `{key: value}` map.
    pub(crate) conditions: Vec<Condition>,
    pub(crate) terms: Vec<FuzzyTerm>,
    pub(crate) returns: ReturnClause,
    /// Whether `returns` comes from a `RETURN` clause, and is not the default.
    pub(crate) has_return_clause: bool,
    pub(crate) limit: Option<LimitClause>,
}

impl Pattern {
    /// Whether the text has a `RETURN` clause that lists columns, as opposed to `count(*)`.
    #[doc(hidden)]
    pub fn has_return_columns(&self) -> bool {
        self.has_return_clause && matches!(self.returns, ReturnClause::Columns(_))
    }

    /// Whether the text has a `LIMIT` clause.
    #[doc(hidden)]
    pub fn has_limit(&self) -> bool {
        self.limit.is_some()
    }

    /// The text that it was parsed from.
    #[doc(hidden)]
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it has fuzzy terms, and so needs a [`RankedQuery`](crate::RankedQuery).
    pub fn is_ranked(&self) -> bool {
        !self.terms.is_empty()
    }
}

/// A `~"text"` on a vertex or an edge, which asks for a similar name, label or type and makes the
/// query a ranked one. An element has at most one.
#[derive(Clone, Debug)]
pub(crate) struct FuzzyTerm {
    pub(crate) element: PatternElement,
    pub(crate) text: TermText,
    pub(crate) span: Span,
}

/// The text of a fuzzy term, or the name of the parameter that gives it.
#[derive(Clone, Debug)]
pub(crate) enum TermText {
    Constant(String),
    Parameter(String),
}

/// A vertex as the pattern writes it, such as `(a:Label)`. All mentions of one variable are merged.
#[derive(Clone, Debug, Default)]
pub(crate) struct PatternVertex {
    /// Its variable, if it has one.
    pub(crate) name: Option<String>,
    /// A data vertex must have all of these. Sorted and distinct.
    pub(crate) labels: Vec<String>,
}

/// An edge as the pattern writes it, such as `-[e:TYPE]->`.
#[derive(Clone, Debug)]
pub(crate) struct PatternEdge {
    /// Its variable, if it has one.
    pub(crate) name: Option<String>,
    /// The position in [`Pattern::vertices`] of the arrow's tail, so `<--` is stored with its ends
    /// swapped.
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) directed: bool,
    /// A data edge must have one of these, unless there are none. Sorted and distinct.
    pub(crate) types: Vec<String>,
}

/// A vertex or an edge of a pattern, by its position in [`Pattern::vertices`] or
/// [`Pattern::edges`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum PatternElement {
    Vertex(usize),
    Edge(usize),
}

/// An expression that is used as a condition, with its place in the text. The parser also uses it
/// for any operand that an error may have to point at.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(crate) expression: Expression,
    pub(crate) span: Span,
}

/// A node of an expression tree: a value, or a condition on values.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Null,
    Constant(Value),
    /// `$name`.
    Parameter(String, Span),
    /// `[a, b]`, which is allowed only on the right of `IN`.
    List(Vec<Expression>),
    /// `v.key`.
    Property(PatternElement, String),
    /// `id(v)`.
    Id(PatternElement),
    /// A bare variable. In a condition it is allowed only on both sides of `=` or `<>`, with two
    /// vertices or two edges.
    Variable(PatternElement),
    /// `v:A:B`, on a vertex.
    HasLabels(usize, Vec<String>),
    Compare(CompareOp, Box<Expression>, Box<Expression>),
    /// `x IN list`, where the right side is a `List`, a `Parameter` or `Null`.
    In(Box<Expression>, Box<Expression>),
    IsNull(Box<Expression>),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    /// `(a)-[:T]->(b)` as a condition, between vertices of `MATCH`. The edge has no variable and no
    /// properties.
    EdgeExists(PatternEdge),
}

impl Expression {
    /// The elements that the expression mentions: sorted, and each once.
    pub(crate) fn elements(&self) -> Vec<PatternElement> {
        let mut elements = Vec::new();
        self.collect_elements(&mut elements);
        elements.sort_unstable();
        elements.dedup();
        elements
    }

    /// How many simple predicates must be evaluated to decide this condition.
    pub(super) fn predicate_count(&self) -> usize {
        match self {
            Self::Not(inner) => inner.predicate_count(),
            Self::And(parts) | Self::Or(parts) => parts.iter().map(Self::predicate_count).sum(),
            Self::HasLabels(_, labels) => labels.len(),
            Self::IsNull(inner) => 1 + inner.predicate_count_as_operand(),
            Self::Compare(_, left, right) | Self::In(left, right) => {
                1 + left.predicate_count_as_operand() + right.predicate_count_as_operand()
            }
            _ => 1,
        }
    }

    /// As [`Self::predicate_count`] where the expression is used as a value. A plain value needs
    /// none.
    fn predicate_count_as_operand(&self) -> usize {
        match self {
            Self::Null | Self::Constant(_) | Self::Parameter(..) => 0,
            Self::Property(..) | Self::Id(_) | Self::Variable(_) => 0,
            // A list's constants are sorted and found by one binary search. Its other items are
            // compared one by one.
            Self::List(items) => (items.iter())
                .filter(|item| {
                    !matches!(item, Self::Null | Self::Constant(_) | Self::Parameter(..))
                })
                .map(Self::predicate_count)
                .sum(),
            _ => self.predicate_count(),
        }
    }

    fn collect_elements(&self, elements: &mut Vec<PatternElement>) {
        match self {
            Self::Null | Self::Constant(_) | Self::Parameter(..) => {}
            Self::Property(element, _) | Self::Id(element) | Self::Variable(element) => {
                elements.push(*element);
            }
            Self::HasLabels(vertex, _) => elements.push(PatternElement::Vertex(*vertex)),
            Self::EdgeExists(edge) => {
                elements.extend([edge.source, edge.target].map(PatternElement::Vertex));
            }
            Self::IsNull(inner) | Self::Not(inner) => inner.collect_elements(elements),
            Self::Compare(_, left, right) | Self::In(left, right) => {
                left.collect_elements(elements);
                right.collect_elements(elements);
            }
            Self::List(items) | Self::And(items) | Self::Or(items) => {
                for item in items {
                    item.collect_elements(elements);
                }
            }
        }
    }
}

/// A binary operator that compares two values, or tests one text for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum CompareOp {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    StartsWith,
    EndsWith,
    Contains,
}

/// What a query returns: columns of each match, or the number of matches.
#[derive(Clone, Debug)]
pub(crate) enum ReturnClause {
    /// The listed columns or, if the text has no `RETURN`, one for each named vertex.
    Columns(Vec<ReturnItem>),
    /// `count(*)`.
    Count,
}

/// One column of a `RETURN` clause.
#[derive(Clone, Debug)]
pub(crate) struct ReturnItem {
    /// The column's alias or, without one, `a`, `a.name` or `id(a)`. Unique within a pattern.
    pub(crate) name: String,
    pub(crate) element: PatternElement,
    pub(crate) projection: Projection,
    pub(crate) span: Span,
}

/// What a returned column shows of its vertex or edge: `a`, `id(a)` or `a.key`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Projection {
    Whole,
    Id,
    Property(String),
}

/// The argument of `LIMIT`: a number, or the name of the parameter that gives it.
#[derive(Clone, Debug)]
pub(crate) enum LimitClause {
    Constant(u64),
    Parameter(String, Span),
}
