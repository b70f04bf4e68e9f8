//! Reads RDF, as N-Triples or Turtle, into a property graph.
//!
//! An `rdf:type` triple gives its subject a label, a triple with a literal gives it a property, and
//! any other triple is an edge.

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

/// Turns the triples of all RDF files into vertices, labels, edges and properties.
///
/// An RDF graph is a set of triples, so neither their order nor their repetition may change the
/// result.
#[derive(Default)]
pub(super) struct RdfReader {
    /// The IRIs of classes and predicates, numbered.
    iri_numbers: HashMap<String, usize>,
    /// The subject, predicate and object of each edge so far, so that a repeated triple adds none.
    edges: HashSet<(VertexHandle, usize, VertexHandle)>,
    /// The literals of each subject and predicate. One of them becomes the property at the end.
    literals: BTreeMap<(VertexHandle, usize), Vec<Literal>>,
    /// The blank nodes of the current file. The same name in another file is another node.
    blank_nodes: HashMap<BlankNode, VertexHandle>,
    blank_node_count: u64,
}

impl RdfReader {
    pub(super) fn read(
        &mut self,
        input: &mut impl BufRead,
        format: GraphFormat,
        import: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        import.declare_direction(Direction::Directed)?;
        self.blank_nodes.clear();
        let add = |triple, import: &mut GraphImport<'_>| self.add(triple, import);
        match format {
            GraphFormat::NTriples => syntax::read_ntriples(input, import, add),
            _ => syntax::read_turtle(input, import, add),
        }
    }

    fn add(&mut self, triple: Triple, import: &mut GraphImport<'_>) -> Result<(), String> {
        let subject = match triple.subject {
            NamedOrBlankNode::NamedNode(iri) => import.vertex(iri.as_str())?,
            NamedOrBlankNode::BlankNode(node) => self.blank_node(node, import)?,
        };
        let predicate = triple.predicate.as_str();
        let object = match triple.object {
            Term::NamedNode(class) if triple.predicate == rdf::TYPE => {
                self.intern_iri(class.as_str());
                import.builder.add_label(subject, class.as_str());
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
            Term::NamedNode(iri) => import.vertex(iri.as_str())?,
            Term::BlankNode(node) => self.blank_node(node, import)?,
        };
        let edge = (subject, self.intern_iri(predicate), object);
        if self.edges.insert(edge) {
            import.edge(subject, object, Some(predicate))?;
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

    /// The vertex of a blank node. The parser gives anonymous nodes random names, so every blank
    /// node gets an id from its order of appearance instead.
    fn blank_node(
        &mut self,
        node: BlankNode,
        import: &mut GraphImport<'_>,
    ) -> Result<VertexHandle, String> {
        if let Some(&vertex) = self.blank_nodes.get(&node) {
            return Ok(vertex);
        }
        self.blank_node_count += 1;
        let vertex = import.vertex(&format!("_:b{}", self.blank_node_count))?;
        self.blank_nodes.insert(node, vertex);
        Ok(vertex)
    }

    /// Sets one literal of each subject and predicate as a property, and shortens the IRIs in
    /// labels, edge types and property keys.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) {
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
            import
                .builder
                .set_vertex_property(vertex, key, literal_value(&literals[0]));
            if literals.len() > 1 {
                *left_out.entry(iri).or_default() += literals.len() as u64 - 1;
            }
        }
        if let Some((iri, _)) = left_out.iter().max_by_key(|(_, count)| **count) {
            import.warn(format!(
                "a property holds one value, so {} were left out, most of them of {}",
                counted(left_out.values().sum(), "further literal"),
                quoted(iri)
            ));
        }
        names::shorten(|name| self.iri_numbers.contains_key(name), import);
    }
}

/// The sort key that chooses among several literals of one property: one without a language comes
/// first, then English, then any other. Ties go by the order of their text.
fn preference(literal: &Literal) -> (u8, &str, &str) {
    let rank = match literal.language() {
        None => 0,
        Some(tag) if tag == "en" || tag.starts_with("en-") => 1,
        Some(_) => 2,
    };
    (rank, literal.value(), literal.datatype().as_str())
}

/// A literal as a property value. It stays text if it is not valid for its datatype, or is an
/// integer beyond 64 bits.
fn literal_value(literal: &Literal) -> ValueRef<'_> {
    let datatype = (literal.datatype().as_str()).strip_prefix("http://www.w3.org/2001/XMLSchema#");
    let declared_type = match datatype.unwrap_or_default() {
        "decimal" => Some(DeclaredType::Float),
        name if name.ends_with("Integer") || name.starts_with("unsigned") => {
            Some(DeclaredType::Integer)
        }
        name => DeclaredType::named(name),
    };
    let typed =
        declared_type.and_then(|declared_type| declared_type.parse(literal.value(), None).ok()?);
    typed.unwrap_or(ValueRef::Text(literal.value()))
}
