//! A pattern as plain data, independent of the engine's parser and syntax tree.

use std::collections::BTreeSet;

use seine_engine::Value;

use super::PropertyMap;

/// A test's pattern. The references read it directly, and the engine is given it as text.
#[derive(Clone, Debug, Default)]
pub(crate) struct TestPattern {
    pub(crate) vertices: Vec<TestPatternVertex>,
    pub(crate) edges: Vec<TestPatternEdge>,
    /// The conditions that `WHERE` joins by `AND`.
    pub(crate) conditions: Vec<TestExpression>,
    pub(crate) limit: Option<u64>,
    /// Whether constants are sent as parameters.
    pub(crate) parameterised: bool,
    /// Whether each condition is printed with an alternative that never holds but looks costly, so
    /// that the search puts off testing it. That would change the pattern's symmetries.
    pub(crate) costly: bool,
}

/// A query vertex of a [`TestPattern`].
#[derive(Clone, Debug, Default)]
pub(crate) struct TestPatternVertex {
    /// Whether it is written without a name, which is possible only if the text mentions it once.
    pub(crate) anonymous: bool,
    pub(crate) labels: Vec<&'static str>,
    /// Its fuzzy term.
    pub(crate) term: Option<String>,
    pub(crate) properties: PropertyMap,
}

/// A query edge of a [`TestPattern`].
#[derive(Clone, Debug, Default)]
pub(crate) struct TestPatternEdge {
    pub(crate) named: bool,
    pub(crate) source: usize,
    pub(crate) target: usize,
    /// Whether it is written with a direction.
    pub(crate) arrow: bool,
    /// The types of which a data edge must have one. Empty for any.
    pub(crate) types: Vec<&'static str>,
    /// Its fuzzy term.
    pub(crate) term: Option<String>,
    pub(crate) properties: PropertyMap,
}

/// A query vertex or a query edge of a [`TestPattern`], by its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TestElement {
    Vertex(usize),
    Edge(usize),
}

/// An expression in the `WHERE` clause of a [`TestPattern`].
#[derive(Clone, Debug)]
pub(crate) enum TestExpression {
    /// `None` is null.
    Constant(Option<Value>),
    Property(TestElement, &'static str),
    Id(TestElement),
    /// `a = b`, on bare variables.
    Same(TestElement, TestElement),
    HasLabel(usize, &'static str),
    Binary(TestOperator, Box<TestExpression>, Box<TestExpression>),
    In(Box<TestExpression>, Vec<Option<Value>>),
    IsNull(Box<TestExpression>),
    Not(Box<TestExpression>),
    /// A pattern predicate, such as `(a)-[:T]->(b)`: whether such an edge exists.
    EdgeExists(TestPatternEdge),
}

/// The operator of a [`TestExpression::Binary`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TestOperator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    StartsWith,
    EndsWith,
    Contains,
    And,
    Or,
}

impl TestPattern {
    /// Named vertices with no labels, joined by anonymous `--` edges.
    pub(crate) fn plain(
        query_vertices: usize,
        query_edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let query_edge = |(source, target)| TestPatternEdge {
            source,
            target,
            ..TestPatternEdge::default()
        };
        Self {
            vertices: vec![TestPatternVertex::default(); query_vertices],
            edges: query_edges.into_iter().map(query_edge).collect(),
            ..Self::default()
        }
    }

    /// How many connected components the pattern has, with only the edges that are `kept`.
    pub(crate) fn component_count(&self, kept: impl Fn(usize) -> bool) -> usize {
        let mut components = Vec::from_iter(0..self.vertices.len());
        for (_, edge) in self.edges.iter().enumerate().filter(|(at, _)| kept(*at)) {
            let (old, new) = (components[edge.source], components[edge.target]);
            let merged = components.iter_mut().filter(|component| **component == old);
            merged.for_each(|component| *component = new);
        }
        BTreeSet::from_iter(components).len()
    }

    /// Whether the pattern has no cycle. A loop or a pair of parallel edges counts as one.
    pub(crate) fn is_forest(&self) -> bool {
        self.edges.len() + self.component_count(|_| true) == self.vertices.len()
    }

    /// The elements that an answer shows: the named vertices, then the named edges.
    pub(crate) fn columns(&self) -> Vec<TestElement> {
        let query_vertices =
            (0..self.vertices.len()).filter(|&query_vertex| !self.vertices[query_vertex].anonymous);
        let query_edges = (0..self.edges.len()).filter(|&query_edge| self.edges[query_edge].named);
        let query_vertices = query_vertices.map(TestElement::Vertex);
        query_vertices
            .chain(query_edges.map(TestElement::Edge))
            .collect()
    }
}

impl TestElement {
    /// The element's number among those of its kind.
    pub(crate) fn index(self) -> usize {
        let (Self::Vertex(index) | Self::Edge(index)) = self;
        index
    }
}

impl TestExpression {
    pub(crate) fn binary(operator: TestOperator, left: Self, right: Self) -> Self {
        Self::Binary(operator, left.into(), right.into())
    }

    /// The same expression, with each element replaced by what `rename` gives for it.
    pub(crate) fn renamed(&self, rename: &mut impl FnMut(TestElement) -> TestElement) -> Self {
        let mut query_vertex = |query_vertex| rename(TestElement::Vertex(query_vertex)).index();
        match self {
            Self::Constant(_) => self.clone(),
            Self::HasLabel(vertex, label) => Self::HasLabel(query_vertex(*vertex), label),
            Self::EdgeExists(query_edge) => Self::EdgeExists(TestPatternEdge {
                source: query_vertex(query_edge.source),
                target: query_vertex(query_edge.target),
                ..query_edge.clone()
            }),
            Self::Property(element, key) => Self::Property(rename(*element), key),
            Self::Id(element) => Self::Id(rename(*element)),
            Self::Same(left, right) => Self::Same(rename(*left), rename(*right)),
            Self::Binary(operator, left, right) => {
                Self::binary(*operator, left.renamed(rename), right.renamed(rename))
            }
            Self::In(item, list) => Self::In(item.renamed(rename).into(), list.clone()),
            Self::IsNull(inner) => Self::IsNull(inner.renamed(rename).into()),
            Self::Not(inner) => Self::Not(inner.renamed(rename).into()),
        }
    }

    /// The distinct elements that the expression mentions.
    pub(crate) fn elements(&self) -> Vec<TestElement> {
        let mut elements = Vec::new();
        self.renamed(&mut |element| {
            elements.push(element);
            element
        });
        elements.sort();
        elements.dedup();
        elements
    }

    /// The operands that `operator` joins at the top of the expression, such as its conjuncts.
    pub(crate) fn operands(&self, operator: TestOperator) -> Vec<&Self> {
        match self {
            Self::Binary(top, left, right) if *top == operator => {
                [left.operands(operator), right.operands(operator)].concat()
            }
            _ => vec![self],
        }
    }
}
