//! Random property multigraphs.

use rand::RngExt;
use seine_engine::Value;

use crate::data::{DataEdge, DataGraph, DataVertex, PropertyMap};
use crate::rng::{TestRng, pick};

/// Each letter is a label that no pattern asks for.
const LETTERS: &str = "abcdefghijklmnopqrstuvwxyzDEFGHIJKLMNOPQRSWXYZ0123456789";

/// Draws the graph and pattern of one random case. Its fields are the features that the case uses.
/// Each is often left out, because the engine has faster paths for graphs and patterns without it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CaseGenerator {
    pub(crate) directed: bool,
    pub(crate) labels: &'static [&'static str],
    pub(crate) several_labels: bool,
    /// Whether vertices also have labels that no pattern asks for, so many that they share the bits
    /// of a signature.
    pub(crate) unqueried_labels: bool,
    pub(crate) types: &'static [&'static str],
    pub(crate) loops: bool,
    pub(crate) parallel_edges: bool,
    pub(crate) named_edges: bool,
    pub(crate) conditions: bool,
}

impl CaseGenerator {
    pub(crate) fn new(random: &mut TestRng) -> Self {
        Self {
            directed: random.random_bool(0.5),
            labels: &["A", "B", "C"][..pick(random, &[0, 1, 2, 2, 3])],
            several_labels: random.random_bool(0.3),
            unqueried_labels: random.random_bool(0.1),
            types: &["T", "U", "V"][..pick(random, &[0, 0, 0, 1, 2, 2, 3])],
            loops: random.random_bool(0.3),
            parallel_edges: random.random_bool(0.4),
            named_edges: random.random_bool(0.4),
            conditions: random.random_bool(0.5),
        }
    }

    /// A graph with up to `edges` edges. With `hubs`, low-numbered vertices get most of them.
    pub(crate) fn graph(
        &self,
        random: &mut TestRng,
        vertices: usize,
        edges: usize,
        hubs: bool,
    ) -> DataGraph {
        let mut graph = DataGraph {
            directed: self.directed,
            vertices: (0..vertices).map(|_| self.vertex(random)).collect(),
            edges: Vec::new(),
        };
        let mut joined = std::collections::HashSet::new();
        for _ in 0..if vertices == 0 { 0 } else { edges } {
            let (mut source, mut target) = (
                random.random_range(0..vertices),
                random.random_range(0..vertices),
            );
            if hubs {
                source = source * source / vertices * source / vertices;
            }
            if self.parallel_edges && !graph.edges.is_empty() && random.random_bool(0.2) {
                DataEdge { source, target, .. } = pick(random, &graph.edges);
            }
            let repeated = !joined.insert((source, target))
                | (!self.directed && source != target && !joined.insert((target, source)));
            if (self.loops || source != target) && (self.parallel_edges || !repeated) {
                graph.edges.push(self.edge(random, source, target));
            }
        }
        graph
    }

    pub(super) fn vertex(&self, random: &mut TestRng) -> DataVertex {
        let mut labels = self.labels.to_vec();
        if self.several_labels {
            labels.retain(|_| random.random_bool(0.6));
        } else if !labels.is_empty() {
            labels = vec![pick(random, self.labels)];
        }
        if self.unqueried_labels {
            let letters = (0..LETTERS.len()).map(|at| &LETTERS[at..=at]);
            labels.extend(letters.filter(|_| random.random_bool(0.3)));
        }
        DataVertex {
            labels,
            properties: self.properties(random),
        }
    }

    pub(super) fn edge(&self, random: &mut TestRng, source: usize, target: usize) -> DataEdge {
        let typed = !self.types.is_empty() && random.random_bool(0.9);
        let identified = self.conditions && random.random_bool(0.5);
        DataEdge {
            source,
            target,
            edge_type: typed.then(|| pick(random, self.types)),
            id: identified.then(|| random.random_range(0..12).to_string()),
            properties: self.properties(random),
        }
    }

    fn properties(&self, random: &mut TestRng) -> PropertyMap {
        let mut properties = PropertyMap::new();
        for key in KEYS {
            if self.conditions && random.random_bool(0.8) {
                properties.insert(key, value(random, key));
            }
        }
        properties
    }
}

/// The property keys. Each but `mixed` has values of one kind.
pub(super) const KEYS: [&str; 4] = ["number", "text", "flag", "mixed"];

/// A value for the property `key`. Values come from small ranges, so that comparisons are as often
/// true as false.
pub(super) fn value(random: &mut TestRng, key: &str) -> Value {
    match key {
        "number" => Value::Integer(random.random_range(-1..2)),
        "text" => Value::Text(pick(random, &["", "a", "ab", "ba", "1"]).to_owned()),
        "flag" => Value::Boolean(random.random_bool(0.6)),
        _ if random.random_bool(0.3) => Value::Float(pick(random, &[-0.0, 0.5, 1.0, f64::NAN])),
        _ => {
            let key = pick(random, &KEYS[..3]);
            value(random, key)
        }
    }
}
