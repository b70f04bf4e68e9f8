//! A pattern as plain data.

use seine_engine::Value;

use super::Properties;

#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    pub(crate) nodes: Vec<Node>,
    pub(crate) links: Vec<Link>,
    pub(crate) conditions: Vec<Expression>,
    pub(crate) limit: Option<u64>,
    /// Whether constants are sent as parameters.
    pub(crate) parameterised: bool,
    /// Whether each condition is printed with an alternative that never holds but looks costly, so
    /// that the search puts off testing it. That would change the pattern's symmetries.
    pub(crate) costly: bool,
}

/// A pattern vertex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Node {
    /// Possible only for a vertex that the text mentions once.
    pub(crate) anonymous: bool,
    pub(crate) labels: Vec<&'static str>,
    pub(crate) term: Option<String>,
    pub(crate) properties: Properties,
}

/// A pattern edge.
#[derive(Clone, Debug, Default)]
pub(crate) struct Link {
    pub(crate) named: bool,
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) arrow: bool,
    pub(crate) kinds: Vec<&'static str>,
    pub(crate) term: Option<String>,
    pub(crate) properties: Properties,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Element {
    Node(usize),
    Link(usize),
}

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    /// `None` is null.
    Constant(Option<Value>),
    Property(Element, &'static str),
    Id(Element),
    /// `a = b`, on bare variables.
    Same(Element, Element),
    HasLabel(usize, &'static str),
    Binary(Operator, Box<Expression>, Box<Expression>),
    In(Box<Expression>, Vec<Option<Value>>),
    IsNull(Box<Expression>),
    Not(Box<Expression>),
    Joined(Link),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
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

impl Shape {
    /// Named vertices with no labels, joined by anonymous `--` edges.
    pub(crate) fn plain(nodes: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let link = |(source, target)| Link {
            source,
            target,
            ..Link::default()
        };
        Self {
            nodes: vec![Node::default(); nodes],
            links: links.into_iter().map(link).collect(),
            ..Self::default()
        }
    }

    /// The elements that an answer shows: the named vertices, then the named edges.
    pub(crate) fn columns(&self) -> Vec<Element> {
        let nodes = (0..self.nodes.len()).filter(|&node| !self.nodes[node].anonymous);
        let links = (0..self.links.len()).filter(|&link| self.links[link].named);
        let nodes = nodes.map(Element::Node);
        nodes.chain(links.map(Element::Link)).collect()
    }
}

impl Element {
    /// The element's number among those of its kind.
    pub(crate) fn index(self) -> usize {
        let (Self::Node(index) | Self::Link(index)) = self;
        index
    }
}

impl Expression {
    pub(crate) fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, left.into(), right.into())
    }

    /// The same expression about other elements.
    pub(crate) fn renamed(&self, rename: &mut impl FnMut(Element) -> Element) -> Self {
        let mut node = |node| rename(Element::Node(node)).index();
        match self {
            Self::Constant(_) => self.clone(),
            Self::HasLabel(vertex, label) => Self::HasLabel(node(*vertex), label),
            Self::Joined(link) => Self::Joined(Link {
                source: node(link.source),
                target: node(link.target),
                ..link.clone()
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
    pub(crate) fn elements(&self) -> Vec<Element> {
        let mut elements = Vec::new();
        self.renamed(&mut |element| {
            elements.push(element);
            element
        });
        elements.sort();
        elements.dedup();
        elements
    }

    /// The terms that `operator` joins at the top of the expression.
    pub(crate) fn terms(&self, operator: Operator) -> Vec<&Self> {
        match self {
            Self::Binary(top, left, right) if *top == operator => {
                [left.terms(operator), right.terms(operator)].concat()
            }
            _ => vec![self],
        }
    }
}
