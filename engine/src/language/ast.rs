//! A pattern after parsing, with every variable resolved to its element.

use std::ops::Range;

use crate::graph::Value;

/// Byte offsets into the pattern's text.
pub(crate) type Span = Range<usize>;

/// A parsed pattern, independent of any graph.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// Kept so that later errors can point at their place.
    pub(crate) text: String,
    pub(crate) vertices: Vec<PatternVertex>,
    pub(crate) edges: Vec<PatternEdge>,
    /// All must hold: the terms of `WHERE`'s outermost `AND`, and `{key: value}` maps as equalities.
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

    /// Whether it has fuzzy terms, and so needs a [`RankedQuery`](crate::RankedQuery).
    pub fn is_ranked(&self) -> bool {
        !self.terms.is_empty()
    }
}

/// An element has at most one.
#[derive(Clone, Debug)]
pub(crate) struct FuzzyTerm {
    pub(crate) element: PatternElement,
    pub(crate) text: TermText,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum TermText {
    Constant(String),
    Parameter(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct PatternVertex {
    pub(crate) name: Option<String>,
    /// All are required.
    pub(crate) labels: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct PatternEdge {
    pub(crate) name: Option<String>,
    /// `<--` is stored with its ends swapped.
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) directed: bool,
    /// Any one will do; none means any edge.
    pub(crate) types: Vec<String>,
}

/// An index into [`Pattern::vertices`] or [`Pattern::edges`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum PatternElement {
    Vertex(usize),
    Edge(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(crate) expression: Expression,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Null,
    Constant(Value),
    Parameter(String, Span),
    /// Only on the right of `IN`.
    List(Vec<Expression>),
    Property(PatternElement, String),
    /// `id(v)`.
    Id(PatternElement),
    /// A bare variable, only on both sides of `=` or `<>`, both vertices or both edges.
    Variable(PatternElement),
    /// `v:A:B`, on a vertex.
    HasLabels(usize, Vec<String>),
    Compare(CompareOp, Box<Expression>, Box<Expression>),
    /// The right side is a `List`, a `Parameter` or `Null`.
    In(Box<Expression>, Box<Expression>),
    IsNull(Box<Expression>),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    /// `(a)-[:T]->(b)` between bound vertices; the edge has no name and no properties.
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

    /// How many tests it takes to judge this as a condition.
    pub(super) fn predicate_count(&self) -> usize {
        match self {
            Self::Not(inner) => inner.predicate_count(),
            Self::And(terms) | Self::Or(terms) => terms.iter().map(Self::predicate_count).sum(),
            Self::HasLabels(_, labels) => labels.len(),
            Self::IsNull(inner) => 1 + inner.predicate_count_as_operand(),
            Self::Compare(_, left, right) | Self::In(left, right) => {
                1 + left.predicate_count_as_operand() + right.predicate_count_as_operand()
            }
            _ => 1,
        }
    }

    fn predicate_count_as_operand(&self) -> usize {
        match self {
            Self::Null | Self::Constant(_) | Self::Parameter(..) => 0,
            Self::Property(..) | Self::Id(_) | Self::Variable(_) => 0,
            // The constants of a list are sorted and searched; the rest is compared one by one.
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

#[derive(Clone, Debug)]
pub(crate) enum ReturnClause {
    /// Without `RETURN`, every named vertex.
    Columns(Vec<ReturnItem>),
    /// `count(*)`.
    Count,
}

#[derive(Clone, Debug)]
pub(crate) struct ReturnItem {
    /// The alias, else `a`, `a.name` or `id(a)`. Unique within a pattern.
    pub(crate) name: String,
    pub(crate) element: PatternElement,
    pub(crate) projection: Projection,
    pub(crate) span: Span,
}

/// What a column shows of its element.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Projection {
    Whole,
    Id,
    Property(String),
}

#[derive(Clone, Debug)]
pub(crate) enum LimitClause {
    Constant(u64),
    Parameter(String, Span),
}
