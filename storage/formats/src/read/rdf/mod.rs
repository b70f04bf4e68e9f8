//! N-Triples and Turtle.

mod names;
mod nesting;
mod syntax;

use std::collections::BTreeMap;
use std::io::BufRead;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, Literal, NamedOrBlankNode, Term, Triple};
use seine_engine::{Direction, ValueRef, VertexHandle};

use super::Format;
use super::draft::Draft;
use super::error::{ReadError, counted, quoted};
use super::values::Kind;

/// An RDF graph is a set of triples, so neither their order nor their repetition may matter.
#[derive(Default)]
pub(super) struct Triples {
    /// The IRIs of classes and predicates, numbered.
    terms: HashMap<String, usize>,
    edges: HashSet<(VertexHandle, usize, VertexHandle)>,
    /// The literals of each subject and predicate.
    literals: BTreeMap<(VertexHandle, usize), Vec<Literal>>,
    /// The blank nodes of the current file; those of different files are different.
    blank_nodes: HashMap<BlankNode, VertexHandle>,
    blank_nodes_named: u64,
}

impl Triples {
    pub(super) fn read(
        &mut self,
        input: &mut impl BufRead,
        format: Format,
        draft: &mut Draft<'_>,
    ) -> Result<(), ReadError> {
        draft.state(Direction::Directed)?;
        self.blank_nodes.clear();
        let add = |triple, draft: &mut Draft<'_>| self.add(triple, draft);
        match format {
            Format::NTriples => syntax::read_ntriples(input, draft, add),
            _ => syntax::read_turtle(input, draft, add),
        }
    }

    fn add(&mut self, triple: Triple, draft: &mut Draft<'_>) -> Result<(), String> {
        let subject = match triple.subject {
            NamedOrBlankNode::NamedNode(iri) => draft.vertex(iri.as_str())?,
            NamedOrBlankNode::BlankNode(node) => self.blank_node(node, draft)?,
        };
        let predicate = triple.predicate.as_str();
        let object = match triple.object {
            Term::NamedNode(class) if triple.predicate == rdf::TYPE => {
                self.term(class.as_str());
                draft.builder.add_label(subject, class.as_str());
                return Ok(());
            }
            Term::Literal(literal) => {
                let key = (subject, self.term(predicate));
                (self
                    .literals
                    .entry(key)
                    .or_insert_with(|| Vec::with_capacity(1)))
                .push(literal);
                return Ok(());
            }
            Term::NamedNode(iri) => draft.vertex(iri.as_str())?,
            Term::BlankNode(node) => self.blank_node(node, draft)?,
        };
        let edge = (subject, self.term(predicate), object);
        if self.edges.insert(edge) {
            draft.edge(subject, object, Some(predicate))?;
        }
        Ok(())
    }

    fn term(&mut self, iri: &str) -> usize {
        if let Some(&number) = self.terms.get(iri) {
            return number;
        }
        self.terms.insert(iri.to_owned(), self.terms.len());
        self.terms.len() - 1
    }

    /// The parser names anonymous nodes at random, so all are numbered as they appear.
    fn blank_node(
        &mut self,
        node: BlankNode,
        draft: &mut Draft<'_>,
    ) -> Result<VertexHandle, String> {
        if let Some(&vertex) = self.blank_nodes.get(&node) {
            return Ok(vertex);
        }
        self.blank_nodes_named += 1;
        let vertex = draft.vertex(&format!("_:b{}", self.blank_nodes_named))?;
        self.blank_nodes.insert(node, vertex);
        Ok(vertex)
    }

    pub(super) fn finish(self, draft: &mut Draft<'_>) {
        if self.terms.is_empty() {
            return;
        }
        let mut iris = vec![""; self.terms.len()];
        self.terms
            .iter()
            .for_each(|(iri, &number)| iris[number] = iri);
        let mut left_out: BTreeMap<&str, u64> = BTreeMap::new();
        for ((vertex, predicate), mut literals) in self.literals {
            literals.sort_by(|left, right| preference(left).cmp(&preference(right)));
            literals.dedup_by(|left, right| value(left) == value(right));
            let iri = iris[predicate];
            let key = if iri == rdfs::LABEL.as_str() {
                "name"
            } else {
                iri
            };
            draft
                .builder
                .set_vertex_property(vertex, key, value(&literals[0]));
            if literals.len() > 1 {
                *left_out.entry(iri).or_default() += literals.len() as u64 - 1;
            }
        }
        if let Some((iri, _)) = left_out.iter().max_by_key(|(_, count)| **count) {
            draft.warn(format!(
                "a property holds one value, so {} were left out, most of them of {}",
                counted(left_out.values().sum(), "further literal"),
                quoted(iri)
            ));
        }
        names::shorten(|name| self.terms.contains_key(name), draft);
    }
}

/// No language, then English, then any other; within each, the first in the order of the text.
fn preference(literal: &Literal) -> (u8, &str, &str) {
    let rank = match literal.language() {
        None => 0,
        Some(tag) if tag == "en" || tag.starts_with("en-") => 1,
        Some(_) => 2,
    };
    (rank, literal.value(), literal.datatype().as_str())
}

/// A literal that is not of its datatype, or too large for it here, stays text.
fn value(literal: &Literal) -> ValueRef<'_> {
    let datatype = (literal.datatype().as_str()).strip_prefix("http://www.w3.org/2001/XMLSchema#");
    let kind = match datatype.unwrap_or_default() {
        "decimal" => Some(Kind::Float),
        name if name.ends_with("Integer") || name.starts_with("unsigned") => Some(Kind::Integer),
        name => Kind::named(name),
    };
    let typed = kind.and_then(|kind| kind.parse(literal.value(), None).ok()?);
    typed.unwrap_or(ValueRef::Text(literal.value()))
}
