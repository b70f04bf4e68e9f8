//! Translates a pattern into the facts that its symmetries must preserve.
//!
//! The facts are in a normal form, so that `a.k < 1` and `1 > a.k` are the same fact, and a
//! parameter is the same as its value.

use foldhash::HashMap;

use super::structure::{PatternStructure, StructureNode};
use crate::graph::Value;
use crate::graph::case_fold;
use crate::language::ast::{CompareOp, Expression, PatternEdge, PatternElement};
use crate::language::binder::ParameterReader;
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;

/// The kind of a [`StructureNode`]: what it says of its parts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum StructureTag<'a> {
    Labels(&'a [String]),
    /// An edge's types and ends.
    Edge(&'a [String]),
    NamedEdge,
    /// A fuzzy term, numbered by its text after case folding.
    Fuzzy(usize),
    /// The only vertices or types that an element may take.
    Restricted(&'a [u32]),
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
    Compare(CompareOp),
    In,
    IsNull,
    Connected,
    Not,
    And,
    Or,
}

/// Walks a pattern's syntax tree, and builds its [`PatternStructure`].
struct StructureBuilder<'a> {
    structure: PatternStructure,
    /// A number for each distinct tag.
    tags: HashMap<StructureTag<'a>, usize>,
    /// The points: the vertices, and then the named edges. They ascend.
    points: Vec<PatternElement>,
    arguments: ParameterReader<'a>,
    directed_graph: bool,
}

/// The pattern's points, and the facts about them.
pub(super) fn describe(
    pattern: &Pattern,
    parameters: &Parameters,
    restricted: &[(PatternElement, Vec<u32>)],
    directed_graph: bool,
) -> Result<(Vec<PatternElement>, PatternStructure), PatternError> {
    let named_edges = (0..pattern.edges.len()).filter(|&edge| pattern.edges[edge].name.is_some());
    let points: Vec<_> = ((0..pattern.vertices.len()).map(PatternElement::Vertex))
        .chain(named_edges.map(PatternElement::Edge))
        .collect();
    let mut builder = StructureBuilder {
        structure: PatternStructure::new(points.len()),
        tags: HashMap::default(),
        points,
        arguments: ParameterReader::new(pattern, parameters),
        directed_graph,
    };
    builder.pattern(pattern, restricted)?;
    Ok((builder.points, builder.structure))
}

impl<'a> StructureBuilder<'a> {
    fn pattern(
        &mut self,
        pattern: &'a Pattern,
        restricted: &'a [(PatternElement, Vec<u32>)],
    ) -> Result<(), PatternError> {
        for (point, vertex) in pattern.vertices.iter().enumerate() {
            let fact = self.sequence(StructureTag::Labels(&vertex.labels), vec![point]);
            self.structure.add_fact(fact);
        }
        let mut guards = vec![Vec::new(); pattern.edges.len()];
        for condition in &pattern.conditions {
            let node = self.expression(&condition.expression)?;
            match condition.expression.elements()[..] {
                [PatternElement::Edge(edge)] if pattern.edges[edge].name.is_none() => {
                    guards[edge].push(node);
                }
                _ => self.structure.add_fact(node),
            }
        }
        let (mut texts, mut tagged) = (HashMap::default(), Vec::new());
        for term in &pattern.terms {
            let next = texts.len();
            let text = *(texts.entry(case_fold(self.arguments.term(term)?))).or_insert(next);
            tagged.push((term.element, StructureTag::Fuzzy(text)));
        }
        for (element, list) in restricted {
            tagged.push((*element, StructureTag::Restricted(list)));
        }
        for (element, tag) in tagged {
            let part = self.element(element);
            let fact = self.sequence(tag, vec![part]);
            match element {
                PatternElement::Edge(edge) if pattern.edges[edge].name.is_none() => {
                    guards[edge].push(fact)
                }
                _ => self.structure.add_fact(fact),
            }
        }
        for (number, (edge, mut guards)) in pattern.edges.iter().zip(guards).enumerate() {
            let mut fact = self.edge(edge);
            if edge.name.is_some() {
                let point = self.element(PatternElement::Edge(number));
                fact = self.sequence(StructureTag::NamedEdge, vec![point, fact]);
            } else if !guards.is_empty() {
                guards.push(fact);
                fact = self.set(StructureTag::GuardedEdge, guards);
            }
            self.structure.add_repeated_fact(fact);
        }
        Ok(())
    }

    fn edge(&mut self, edge: &'a PatternEdge) -> usize {
        let arrow = edge.directed && self.directed_graph && edge.source != edge.target;
        let ends = vec![edge.source, edge.target];
        if arrow {
            self.sequence(StructureTag::Edge(&edge.types), ends)
        } else {
            self.set(StructureTag::Edge(&edge.types), ends)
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
            Expression::Variable(element) => return Ok(self.element(*element)),
            Expression::List(_) => return self.list(expression),
            Expression::In(subject, list) => {
                let parts = vec![self.expression(subject)?, self.list(list)?];
                return Ok(self.sequence(StructureTag::In, parts));
            }
            Expression::Compare(comparison, left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                return Ok(self.comparison(*comparison, left, right));
            }
            Expression::HasLabels(vertex, labels) => {
                let tests = (labels.iter())
                    .map(|label| self.sequence(StructureTag::HasLabel(label), vec![*vertex]))
                    .collect();
                return Ok(self.set(StructureTag::And, tests));
            }
            Expression::And(_) => return self.junction(StructureTag::And, expression),
            Expression::Or(_) => return self.junction(StructureTag::Or, expression),
            Expression::Property(element, key) => {
                (StructureTag::Property(key), self.element(*element))
            }
            Expression::Id(element) => (StructureTag::Id, self.element(*element)),
            Expression::IsNull(inner) => (StructureTag::IsNull, self.expression(inner)?),
            Expression::Not(inner) => (StructureTag::Not, self.expression(inner)?),
            Expression::EdgeExists(edge) => (StructureTag::Connected, self.edge(edge)),
        };
        Ok(self.sequence(tag, vec![part]))
    }

    fn comparison(&mut self, comparison: CompareOp, left: usize, right: usize) -> usize {
        use CompareOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        match comparison {
            Equal => self.set(StructureTag::Compare(Equal), vec![left, right]),
            NotEqual => {
                let equal = self.comparison(Equal, left, right);
                self.sequence(StructureTag::Not, vec![equal])
            }
            Greater => self.comparison(Less, right, left),
            GreaterOrEqual => self.comparison(LessOrEqual, right, left),
            _ => self.sequence(StructureTag::Compare(comparison), vec![left, right]),
        }
    }

    /// `AND` or `OR`, however its terms are grouped by parentheses.
    fn junction(
        &mut self,
        tag: StructureTag<'a>,
        whole: &'a Expression,
    ) -> Result<usize, PatternError> {
        let (mut pending, mut parts) = (vec![whole], Vec::new());
        while let Some(expression) = pending.pop() {
            match (tag, expression) {
                (StructureTag::And, Expression::And(terms))
                | (StructureTag::Or, Expression::Or(terms)) => {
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
        Ok(self.set(StructureTag::List, items))
    }

    fn constant(&mut self, value: Option<&'a Value>) -> usize {
        let tag = match value {
            None => StructureTag::Null,
            Some(Value::Text(text)) => StructureTag::Text(text),
            Some(Value::Integer(integer)) => StructureTag::Integer(*integer),
            Some(Value::Float(float)) => StructureTag::Float(float.to_bits()),
            Some(Value::Boolean(boolean)) => StructureTag::Boolean(*boolean),
        };
        self.set(tag, Vec::new())
    }

    /// An element's point. An unnamed edge is not a point, and gets the `ThisEdge` node.
    fn element(&mut self, element: PatternElement) -> usize {
        (self.points.binary_search(&element))
            .unwrap_or_else(|_| self.set(StructureTag::ThisEdge, Vec::new()))
    }

    fn sequence(&mut self, tag: StructureTag<'a>, parts: Vec<usize>) -> usize {
        self.node(tag, true, parts)
    }

    fn set(&mut self, tag: StructureTag<'a>, parts: Vec<usize>) -> usize {
        self.node(tag, false, parts)
    }

    fn node(&mut self, tag: StructureTag<'a>, ordered: bool, parts: Vec<usize>) -> usize {
        let next = self.tags.len();
        let tag = *self.tags.entry(tag).or_insert(next);
        self.structure.intern(StructureNode {
            tag,
            ordered,
            parts,
        })
    }
}
