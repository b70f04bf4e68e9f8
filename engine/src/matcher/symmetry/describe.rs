//! States all that a symmetry must keep, in a form that ignores how it was written.

use foldhash::HashMap;

use super::structure::{Structure, Term};
use crate::graph::Value;
use crate::language::ast::{Comparison, Element, Expression, PatternEdge};
use crate::language::binder::Arguments;
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use crate::ranked::similarity::fold;

/// What a term says of its parts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tag<'a> {
    Labels(&'a [String]),
    /// An edge's types and ends.
    Link(&'a [String]),
    NamedEdge,
    /// A fuzzy term, numbered by its folded text.
    Fuzzy(usize),
    /// An unnamed edge, with the conditions on it.
    GuardedEdge,
    /// The unnamed edge, within those conditions.
    ThisEdge,
    Null,
    Text(&'a str),
    Integer(i64),
    Float(u64),
    Boolean(bool),
    List,
    Property(&'a str),
    Id,
    HasLabel(&'a str),
    Compare(Comparison),
    In,
    IsNull,
    Connected,
    Not,
    And,
    Or,
}

struct Describer<'a> {
    structure: Structure,
    tags: HashMap<Tag<'a>, usize>,
    /// The vertices, then the named edges: ascending.
    points: Vec<Element>,
    arguments: Arguments<'a>,
    directed_graph: bool,
}

/// The pattern's points, and the facts about them.
pub(super) fn describe(
    pattern: &Pattern,
    parameters: &Parameters,
    directed_graph: bool,
) -> Result<(Vec<Element>, Structure), PatternError> {
    let named_edges = (0..pattern.edges.len()).filter(|&edge| pattern.edges[edge].name.is_some());
    let points: Vec<_> = ((0..pattern.vertices.len()).map(Element::Vertex))
        .chain(named_edges.map(Element::Edge))
        .collect();
    let mut describer = Describer {
        structure: Structure::new(points.len()),
        tags: HashMap::default(),
        points,
        arguments: Arguments::new(pattern, parameters),
        directed_graph,
    };
    describer.pattern(pattern)?;
    Ok((describer.points, describer.structure))
}

impl<'a> Describer<'a> {
    fn pattern(&mut self, pattern: &'a Pattern) -> Result<(), PatternError> {
        for (point, vertex) in pattern.vertices.iter().enumerate() {
            let fact = self.sequence(Tag::Labels(&vertex.labels), vec![point]);
            self.structure.state(fact);
        }
        let mut guards = vec![Vec::new(); pattern.edges.len()];
        for condition in &pattern.conditions {
            let term = self.expression(&condition.expression)?;
            match condition.expression.elements()[..] {
                [Element::Edge(edge)] if pattern.edges[edge].name.is_none() => {
                    guards[edge].push(term);
                }
                _ => self.structure.state(term),
            }
        }
        let mut texts = HashMap::default();
        for term in &pattern.terms {
            let next = texts.len();
            let text = *(texts.entry(fold(self.arguments.term(term)?))).or_insert(next);
            let element = self.element(term.element);
            let fact = self.sequence(Tag::Fuzzy(text), vec![element]);
            match term.element {
                Element::Edge(edge) if pattern.edges[edge].name.is_none() => {
                    guards[edge].push(fact)
                }
                _ => self.structure.state(fact),
            }
        }
        for (number, (edge, mut guards)) in pattern.edges.iter().zip(guards).enumerate() {
            let mut fact = self.link(edge);
            if edge.name.is_some() {
                let point = self.element(Element::Edge(number));
                fact = self.sequence(Tag::NamedEdge, vec![point, fact]);
            } else if !guards.is_empty() {
                guards.push(fact);
                fact = self.set(Tag::GuardedEdge, guards);
            }
            self.structure.state_again(fact);
        }
        Ok(())
    }

    fn link(&mut self, edge: &'a PatternEdge) -> usize {
        let arrow = edge.directed && self.directed_graph && edge.source != edge.target;
        let ends = vec![edge.source, edge.target];
        if arrow {
            self.sequence(Tag::Link(&edge.types), ends)
        } else {
            self.set(Tag::Link(&edge.types), ends)
        }
    }

    fn expression(&mut self, expression: &'a Expression) -> Result<usize, PatternError> {
        let (tag, part) = match expression {
            Expression::Null => return Ok(self.constant(None)),
            Expression::Constant(value) => return Ok(self.constant(Some(value))),
            Expression::Parameter(name, span) => {
                let value = self.arguments.value(name, span)?;
                return Ok(self.constant(value));
            }
            Expression::Identity(element) => return Ok(self.element(*element)),
            Expression::List(_) => return self.list(expression),
            Expression::In(subject, list) => {
                let parts = vec![self.expression(subject)?, self.list(list)?];
                return Ok(self.sequence(Tag::In, parts));
            }
            Expression::Compare(comparison, left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                return Ok(self.comparison(*comparison, left, right));
            }
            Expression::HasLabels(vertex, labels) => {
                let tests = (labels.iter())
                    .map(|label| self.sequence(Tag::HasLabel(label), vec![*vertex]))
                    .collect();
                return Ok(self.set(Tag::And, tests));
            }
            Expression::And(_) => return self.junction(Tag::And, expression),
            Expression::Or(_) => return self.junction(Tag::Or, expression),
            Expression::Property(element, key) => (Tag::Property(key), self.element(*element)),
            Expression::Id(element) => (Tag::Id, self.element(*element)),
            Expression::IsNull(inner) => (Tag::IsNull, self.expression(inner)?),
            Expression::Not(inner) => (Tag::Not, self.expression(inner)?),
            Expression::Connected(edge) => (Tag::Connected, self.link(edge)),
        };
        Ok(self.sequence(tag, vec![part]))
    }

    fn comparison(&mut self, comparison: Comparison, left: usize, right: usize) -> usize {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        match comparison {
            Equal => self.set(Tag::Compare(Equal), vec![left, right]),
            NotEqual => {
                let equal = self.comparison(Equal, left, right);
                self.sequence(Tag::Not, vec![equal])
            }
            Greater => self.comparison(Less, right, left),
            GreaterOrEqual => self.comparison(LessOrEqual, right, left),
            _ => self.sequence(Tag::Compare(comparison), vec![left, right]),
        }
    }

    /// `AND` or `OR`, however its terms are grouped by parentheses.
    fn junction(&mut self, tag: Tag<'a>, whole: &'a Expression) -> Result<usize, PatternError> {
        let (mut pending, mut parts) = (vec![whole], Vec::new());
        while let Some(expression) = pending.pop() {
            match (tag, expression) {
                (Tag::And, Expression::And(terms)) | (Tag::Or, Expression::Or(terms)) => {
                    pending.extend(terms);
                }
                _ => parts.push(self.expression(expression)?),
            }
        }
        Ok(self.set(tag, parts))
    }

    fn list(&mut self, list: &'a Expression) -> Result<usize, PatternError> {
        let items = match list {
            Expression::List(items) => (items.iter())
                .map(|item| self.expression(item))
                .collect::<Result<_, _>>()?,
            Expression::Parameter(name, span) => (self.arguments.list(name, span)?.into_iter())
                .map(|value| self.constant(value))
                .collect(),
            _ => vec![self.constant(None)],
        };
        Ok(self.set(Tag::List, items))
    }

    fn constant(&mut self, value: Option<&'a Value>) -> usize {
        let tag = match value {
            None => Tag::Null,
            Some(Value::Text(text)) => Tag::Text(text),
            Some(Value::Integer(integer)) => Tag::Integer(*integer),
            Some(Value::Float(float)) => Tag::Float(float.to_bits()),
            Some(Value::Boolean(boolean)) => Tag::Boolean(*boolean),
        };
        self.set(tag, Vec::new())
    }

    fn element(&mut self, element: Element) -> usize {
        (self.points.binary_search(&element))
            .unwrap_or_else(|_| self.set(Tag::ThisEdge, Vec::new()))
    }

    fn sequence(&mut self, tag: Tag<'a>, parts: Vec<usize>) -> usize {
        self.term(tag, true, parts)
    }

    fn set(&mut self, tag: Tag<'a>, parts: Vec<usize>) -> usize {
        self.term(tag, false, parts)
    }

    fn term(&mut self, tag: Tag<'a>, ordered: bool, parts: Vec<usize>) -> usize {
        let next = self.tags.len();
        let tag = *self.tags.entry(tag).or_insert(next);
        self.structure.number(Term {
            tag,
            ordered,
            parts,
        })
    }
}
