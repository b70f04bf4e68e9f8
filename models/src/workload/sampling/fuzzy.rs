//! Samples fuzzy queries as the L2P and SCALE papers do: a few templates, each used many times.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, MAX_VERTICES, Side, ValueRef};

use super::template::{Instance, Layout, Role, Slot, Template};
use super::{ATTEMPTS, SampleError};

/// Without a size, patterns have this many vertices.
const SIZES: RangeInclusive<usize> = 3..=7;
/// The vertices and edges in the papers' largest queries.
const MOST_ELEMENTS: usize = 13;
/// A longer text is nothing that a user would type.
const LONGEST_TERM: usize = 100;
/// Edges that have a term; the others are wildcards.
const TYPED_EDGES: f64 = 0.75;
const MISSPELT_NAMES: f64 = 0.6;
const MISSPELT_LABELS_AND_TYPES: f64 = 0.3;

/// A sampled pattern with fuzzy terms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FuzzyPattern {
    /// Its shape.
    pub layout: Layout,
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
    templates: Vec<Template<'a>>,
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
    ) -> Result<Self, SampleError> {
        if let Some(size) = size.filter(|size| !(1..=MAX_VERTICES).contains(size)) {
            return Err(SampleError::Size(size));
        }
        let mut random = Pcg64::seed_from_u64(seed);
        let frequent = frequent_labels(graph);
        let sizes = size.map_or(SIZES, |size| size..=size);
        let mut shapes: Vec<(Layout, usize)> = (sizes.clone())
            .flat_map(|size| Layout::ALL.map(|layout| (layout, size)))
            .filter(|&(layout, vertices)| {
                size.is_some() || layout != Layout::Cycle || 2 * vertices <= MOST_ELEMENTS
            })
            .collect();
        let (mut found, mut turn) = (Vec::new(), 0);
        while found.len() < templates.max(1) {
            if shapes.is_empty() {
                return Err(SampleError::NotConnected(*sizes.start()));
            }
            turn %= shapes.len();
            let template = Template::sample(graph, shapes[turn], &frequent, &mut random);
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

    /// A new instance of a random template.
    pub fn sample(&mut self) -> Result<FuzzyPattern, SampleError> {
        for _ in 0..ATTEMPTS {
            let template = &self.templates[self.random.random_range(0..self.templates.len())];
            let instance = template.instance(self.graph, &mut self.random);
            let mut writer = Writer {
                graph: self.graph,
                random: &mut self.random,
                terms: 0,
            };
            let text = writer.pattern(template, &instance);
            if writer.terms > 0 {
                return Ok(FuzzyPattern {
                    layout: template.layout,
                    size: template.slots.len(),
                    text,
                });
            }
        }
        Err(SampleError::NoTerms(LONGEST_TERM))
    }
}

fn has_shape(template: &Template, shape: (Layout, usize)) -> bool {
    (template.layout, template.slots.len()) == shape
}

/// The most frequent fifth of the labels.
pub(super) fn frequent_labels(graph: &Graph) -> Vec<&str> {
    let mut labels = graph.label_counts();
    labels.sort_by_key(|&(name, count)| (Reverse(count), name));
    labels.truncate(labels.len().div_ceil(5));
    labels.into_iter().map(|(name, _)| name).collect()
}

struct Writer<'a> {
    graph: &'a Graph,
    random: &'a mut Pcg64,
    terms: usize,
}

impl Writer<'_> {
    fn pattern(&mut self, template: &Template, instance: &Instance) -> String {
        let mut text = format!("MATCH {}", self.vertex(0, &template.slots[0], instance));
        let (mut last, mut declared) = (0, 0);
        for joint in &instance.joints {
            if joint.earlier != last {
                text += &format!(", (v{})", joint.earlier);
            }
            let name = (joint.edge_type).filter(|_| self.random.random_bool(TYPED_EDGES));
            let term = name.and_then(|name| self.term(name, MISSPELT_LABELS_AND_TYPES));
            let line = term.map_or("--".to_owned(), |term| format!("-[{term}]-"));
            text += &match joint.side {
                _ if self.graph.direction() == Direction::Undirected => line,
                Side::Outgoing => line + ">",
                Side::Incoming => format!("<{line}"),
            };
            last = joint.later;
            text += &if last > declared {
                self.vertex(last, &template.slots[last], instance)
            } else {
                format!("(v{last})")
            };
            declared = last;
        }
        text
    }

    fn vertex(&mut self, position: usize, slot: &Slot, instance: &Instance) -> String {
        let (graph, vertex) = (self.graph, instance.vertices[position]);
        let term = match (slot.role, slot.label) {
            (Role::Name, _) => match graph.vertex_property(vertex, "name") {
                Some(ValueRef::Text(name)) => self.term(name, MISSPELT_NAMES),
                Some(name) => self.term(&name.to_string(), MISSPELT_NAMES),
                None => self.term(graph.vertex_id(vertex), MISSPELT_NAMES),
            },
            (Role::Label, Some(label)) => self.term(label, MISSPELT_LABELS_AND_TYPES),
            _ => None,
        };
        match term {
            Some(term) => format!("(v{position} {term})"),
            None => format!("(v{position})"),
        }
    }

    /// `text` as someone might type it. Each slip costs at most two edits, and the text is long
    /// enough for it to stay half alike.
    fn term(&mut self, text: &str, misspelt: f64) -> Option<String> {
        let mut letters: Vec<char> = text.replace('_', " ").chars().collect();
        if letters.len() > LONGEST_TERM || letters.iter().all(|letter| letter.is_whitespace()) {
            return None;
        }
        let length = letters.len();
        if length >= 4 && self.random.random_bool(misspelt) {
            self.slip(&mut letters);
            if length >= 10 && self.random.random_bool(0.3) {
                self.slip(&mut letters);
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
    fn slip(&mut self, letters: &mut Vec<char>) {
        let at = self.random.random_range(1..letters.len());
        match self.random.random_range(0..4) {
            0 => drop(letters.remove(at)),
            1 => letters.insert(at, letters[at]),
            2 => letters[at] = *letters.choose(self.random).unwrap_or(&letters[at]),
            _ => letters.swap(at - 1, at),
        }
    }
}
