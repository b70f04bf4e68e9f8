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

use super::error::{ReadError, counted, quoted};
use super::format::GraphFormat;
use super::import::GraphImport;
use super::values::DeclaredType;

/// An RDF graph is a set of triples, so neither their order nor their repetition may matter.
#[derive(Default)]
pub(super) struct RdfReader {
    /// The IRIs of classes and predicates, numbered.
    iri_numbers: HashMap<String, usize>,
    edges: HashSet<(VertexHandle, usize, VertexHandle)>,
    /// The literals of each subject and predicate.
    literals: BTreeMap<(VertexHandle, usize), Vec<Literal>>,
    /// The blank nodes of the current file; those of different files are different.
    blank_nodes: HashMap<BlankNode, VertexHandle>,
    blank_node_count: u64,
}

impl RdfReader {
    pub(super) fn read(
        &mut self,
        input: &mut impl BufRead,
        format: GraphFormat,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        draft.declare_direction(Direction::Directed)?;
        self.blank_nodes.clear();
        let add = |triple, draft: &mut GraphImport<'_>| self.add(triple, draft);
        match format {
            GraphFormat::NTriples => syntax::read_ntriples(input, draft, add),
            _ => syntax::read_turtle(input, draft, add),
        }
    }

    fn add(&mut self, triple: Triple, draft: &mut GraphImport<'_>) -> Result<(), String> {
        let subject = match triple.subject {
            NamedOrBlankNode::NamedNode(iri) => draft.vertex(iri.as_str())?,
            NamedOrBlankNode::BlankNode(node) => self.blank_node(node, draft)?,
        };
        let predicate = triple.predicate.as_str();
        let object = match triple.object {
            Term::NamedNode(class) if triple.predicate == rdf::TYPE => {
                self.intern_iri(class.as_str());
                draft.builder.add_label(subject, class.as_str());
                return Ok(());
            }
            Term::Literal(literal) => {
                let key = (subject, self.intern_iri(predicate));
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
        let edge = (subject, self.intern_iri(predicate), object);
        if self.edges.insert(edge) {
            draft.edge(subject, object, Some(predicate))?;
        }
        Ok(())
    }

    fn intern_iri(&mut self, iri: &str) -> usize {
        if let Some(&number) = self.iri_numbers.get(iri) {
            return number;
        }
        self.iri_numbers
            .insert(iri.to_owned(), self.iri_numbers.len());
        self.iri_numbers.len() - 1
    }

    /// The parser names anonymous nodes at random, so all are numbered as they appear.
    fn blank_node(
        &mut self,
        node: BlankNode,
        draft: &mut GraphImport<'_>,
    ) -> Result<VertexHandle, String> {
        if let Some(&vertex) = self.blank_nodes.get(&node) {
            return Ok(vertex);
        }
        self.blank_node_count += 1;
        let vertex = draft.vertex(&format!("_:b{}", self.blank_node_count))?;
        self.blank_nodes.insert(node, vertex);
        Ok(vertex)
    }

    pub(super) fn finish(self, draft: &mut GraphImport<'_>) {
        if self.iri_numbers.is_empty() {
            return;
        }
        let mut iris = vec![""; self.iri_numbers.len()];
        self.iri_numbers
            .iter()
            .for_each(|(iri, &number)| iris[number] = iri);
        let mut left_out: BTreeMap<&str, u64> = BTreeMap::new();
        for ((vertex, predicate), mut literals) in self.literals {
            literals.sort_by(|left, right| preference(left).cmp(&preference(right)));
            literals.dedup_by(|left, right| literal_value(left) == literal_value(right));
            let iri = iris[predicate];
            let key = if iri == rdfs::LABEL.as_str() {
                "name"
            } else {
                iri
            };
            draft
                .builder
                .set_vertex_property(vertex, key, literal_value(&literals[0]));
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
        names::shorten(|name| self.iri_numbers.contains_key(name), draft);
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
fn literal_value(literal: &Literal) -> ValueRef<'_> {
    let datatype = (literal.datatype().as_str()).strip_prefix("http://www.w3.org/2001/XMLSchema#");
    let kind = match datatype.unwrap_or_default() {
        "decimal" => Some(DeclaredType::Float),
        name if name.ends_with("Integer") || name.starts_with("unsigned") => {
            Some(DeclaredType::Integer)
        }
        name => DeclaredType::named(name),
    };
    let typed = kind.and_then(|kind| kind.parse(literal.value(), None).ok()?);
    typed.unwrap_or(ValueRef::Text(literal.value()))
}
