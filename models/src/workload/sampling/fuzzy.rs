//! Samples fuzzy queries as the L2P and SCALE papers do: a few templates, each used many times.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{AdjacencySide, Direction, Graph, MAX_VERTICES, ValueRef, ValueVariant};

use super::template::{
    QueryTemplate, TemplateInstance, TemplateShape, TemplateVertex, VertexTermKind,
};
use super::{ATTEMPTS, PatternSamplingError};

/// Without a size, patterns have this many vertices.
const SIZES: RangeInclusive<usize> = 3..=7;
/// The vertices and edges in the papers' largest queries.
const MAX_ELEMENTS: usize = 13;
/// A longer text is nothing that a user would type.
const MAX_TERM_LENGTH: usize = 100;
/// The share of typed edges that get a term. The others are wildcards.
const TYPED_EDGES: f64 = 0.75;
/// The chance that a term for a name is misspelt.
const MISSPELT_NAMES: f64 = 0.6;
const MISSPELT_LABELS_AND_TYPES: f64 = 0.3;

/// A sampled pattern with fuzzy terms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FuzzyPattern {
    /// Its shape.
    pub shape: TemplateShape,
    /// Its number of vertices.
    pub size: usize,
    /// The pattern itself.
    pub text: String,
}

/// Draws fuzzy patterns that each have a match at the default `min_similarity`. The same graph
/// and arguments give the same patterns.
#[derive(Debug)]
pub struct FuzzySampler<'a> {
    graph: &'a Graph,
    templates: Vec<QueryTemplate<'a>>,
    random: Pcg64,
}

impl<'a> FuzzySampler<'a> {
    /// The number of templates that the papers use.
    pub const TEMPLATES: usize = 20;

    /// A sampler with `templates` templates of `size` vertices, or else of the papers' sizes.
    /// Shapes that the graph lacks are left out.
    pub fn new(
        graph: &'a Graph,
        size: Option<usize>,
        templates: usize,
        seed: u64,
    ) -> Result<Self, PatternSamplingError> {
        if let Some(size) = size.filter(|size| !(1..=MAX_VERTICES).contains(size)) {
            return Err(PatternSamplingError::Size(size));
        }
        let mut random = Pcg64::seed_from_u64(seed);
        let frequent = frequent_labels(graph);
        let sizes = size.map_or(SIZES, |size| size..=size);
        let mut shapes: Vec<(TemplateShape, usize)> = (sizes.clone())
            .flat_map(|size| TemplateShape::ALL.map(|shape| (shape, size)))
            .filter(|&(shape, vertices)| {
                size.is_some() || shape != TemplateShape::Cycle || 2 * vertices <= MAX_ELEMENTS
            })
            .collect();
        let (mut found, mut turn) = (Vec::new(), 0);
        while found.len() < templates.max(1) {
            if shapes.is_empty() {
                return Err(PatternSamplingError::NotConnected(*sizes.start()));
            }
            turn %= shapes.len();
            let template = QueryTemplate::sample(graph, shapes[turn], &frequent, &mut random);
            if template.is_none() && !found.iter().any(|other| has_shape(other, shapes[turn])) {
                shapes.remove(turn);
            } else {
                turn += 1;
            }
            found.extend(template);
        }
        Ok(Self {
            graph,
            templates: found,
            random,
        })
    }

    /// A pattern for a new instance of a random template.
    pub fn sample(&mut self) -> Result<FuzzyPattern, PatternSamplingError> {
        for _ in 0..ATTEMPTS {
            let template = &self.templates[self.random.random_range(0..self.templates.len())];
            let instance = template.instance(self.graph, &mut self.random);
            let mut writer = FuzzyPatternWriter {
                graph: self.graph,
                random: &mut self.random,
                terms: 0,
            };
            let text = writer.pattern(template, &instance);
            if writer.terms > 0 {
                return Ok(FuzzyPattern {
                    shape: template.shape,
                    size: template.vertices.len(),
                    text,
                });
            }
        }
        Err(PatternSamplingError::NoTerms(MAX_TERM_LENGTH))
    }
}

fn has_shape(template: &QueryTemplate, shape_and_size: (TemplateShape, usize)) -> bool {
    (template.shape, template.vertices.len()) == shape_and_size
}

/// The most frequent fifth of the labels.
pub(super) fn frequent_labels(graph: &Graph) -> Vec<&str> {
    let mut labels = graph.label_counts();
    labels.sort_by_key(|&(name, count)| (Reverse(count), name));
    labels.truncate(labels.len().div_ceil(5));
    labels.into_iter().map(|(name, _)| name).collect()
}

/// The text by which a fuzzy term finds a vertex that has this `name` property.
fn name_text(name: ValueRef<'_>) -> String {
    match name.variant() {
        ValueVariant::Text(text) => text.to_owned(),
        ValueVariant::Integer(_) | ValueVariant::Float(_) | ValueVariant::Boolean(_) => {
            name.to_string()
        }
    }
}

/// Writes an instance of a template as the text of a pattern, with some terms misspelt.
struct FuzzyPatternWriter<'a> {
    graph: &'a Graph,
    random: &'a mut Pcg64,
    /// How many terms it has written. A pattern with none would not be fuzzy.
    terms: usize,
}

impl FuzzyPatternWriter<'_> {
    fn pattern(&mut self, template: &QueryTemplate, instance: &TemplateInstance) -> String {
        let mut text = format!("MATCH {}", self.vertex(0, &template.vertices[0], instance));
        let (mut last, mut declared) = (0, 0);
        for edge in &instance.edges {
            if edge.earlier != last {
                text += &format!(", (v{})", edge.earlier);
            }
            let name = (edge.edge_type).filter(|_| self.random.random_bool(TYPED_EDGES));
            let term = name.and_then(|name| self.term(name, MISSPELT_LABELS_AND_TYPES));
            let line = term.map_or("--".to_owned(), |term| format!("-[{term}]-"));
            text += &match edge.side {
                _ if self.graph.direction() == Direction::Undirected => line,
                AdjacencySide::Outgoing => line + ">",
                AdjacencySide::Incoming => format!("<{line}"),
            };
            last = edge.later;
            text += &if last > declared {
                self.vertex(last, &template.vertices[last], instance)
            } else {
                format!("(v{last})")
            };
            declared = last;
        }
        text
    }

    fn vertex(
        &mut self,
        position: usize,
        template_vertex: &TemplateVertex,
        instance: &TemplateInstance,
    ) -> String {
        let (graph, vertex) = (self.graph, instance.vertices[position]);
        let term = match (template_vertex.term_kind, template_vertex.label) {
            (VertexTermKind::Name, _) => match graph.vertex_property(vertex, "name") {
                Some(name) => self.term(&name_text(name), MISSPELT_NAMES),
                None => self.term(graph.vertex_id(vertex), MISSPELT_NAMES),
            },
            (VertexTermKind::Label, Some(label)) => self.term(label, MISSPELT_LABELS_AND_TYPES),
            _ => None,
        };
        match term {
            Some(term) => format!("(v{position} {term})"),
            None => format!("(v{position})"),
        }
    }

    /// A fuzzy term for `text`, with typos by the chance `misspelt`. `None` if the text is blank or
    /// too long. Each typo costs at most two edits, and only a text long enough to stay half
    /// similar gets one.
    fn term(&mut self, text: &str, misspelt: f64) -> Option<String> {
        let mut letters: Vec<char> = text.replace('_', " ").chars().collect();
        if letters.len() > MAX_TERM_LENGTH || letters.iter().all(|letter| letter.is_whitespace()) {
            return None;
        }
        let length = letters.len();
        if length >= 4 && self.random.random_bool(misspelt) {
            self.add_typo(&mut letters);
            if length >= 10 && self.random.random_bool(0.3) {
                self.add_typo(&mut letters);
            }
        }
        self.terms += 1;
        let text = String::from_iter(letters);
        Some(format!(
            "~\"{}\"",
            text.replace('\\', r"\\").replace('"', "\\\"")
        ))
    }

    /// Drops, doubles, replaces or swaps a letter. A replacement comes from the text, to stay in
    /// its script.
    fn add_typo(&mut self, letters: &mut Vec<char>) {
        let at = self.random.random_range(1..letters.len());
        match self.random.random_range(0..4) {
            0 => drop(letters.remove(at)),
            1 => letters.insert(at, letters[at]),
            2 => letters[at] = *letters.choose(self.random).unwrap_or(&letters[at]),
            _ => letters.swap(at - 1, at),
        }
    }
}
