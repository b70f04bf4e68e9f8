//! The graphs and patterns of the recorded searches. Any change here invalidates the recording, so
//! they are drawn without the engine's sampler and without a library's random numbers.

use std::collections::BTreeSet;
use std::sync::Arc;

use seine_engine::{Direction, Graph, GraphBuilder, ValueRef};

/// A graph, and the name and text of each pattern to search it for.
pub(super) struct PatternSet {
    pub(super) graph: Arc<Graph>,
    pub(super) patterns: Vec<(String, String)>,
}

/// The SplitMix64 generator of pseudo-random numbers.
struct SplitMix(u64);

impl SplitMix {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    /// As [`Self::below`], but low numbers are likelier, which gives a graph hubs.
    fn skewed_below(&mut self, bound: usize) -> usize {
        let bound = 1 + self.below(bound);
        self.below(bound)
    }
}

/// A simple undirected graph, as the label of each vertex and the pairs that are joined.
struct SimpleGraph {
    labels: Vec<usize>,
    edges: BTreeSet<(usize, usize)>,
}

impl SimpleGraph {
    fn random(random: &mut SplitMix, vertices: usize, edges: usize, labels: usize) -> Self {
        let mut graph = Self {
            labels: Vec::from_iter((0..vertices).map(|_| random.below(labels))),
            edges: BTreeSet::new(),
        };
        while graph.edges.len() < edges {
            let (a, b) = (random.skewed_below(vertices), random.below(vertices));
            graph.edges.extend((a != b).then_some((a.min(b), a.max(b))));
        }
        graph
    }

    /// Replaces each vertex by three twins, which have the same label and the same neighbours.
    fn with_twins(self) -> Self {
        let copies = |&(a, b): &(usize, usize)| (0..9).map(move |n| (3 * a + n / 3, 3 * b + n % 3));
        Self {
            labels: Vec::from_iter(self.labels.iter().flat_map(|&label| [label; 3])),
            edges: self.edges.iter().flat_map(copies).collect(),
        }
    }

    /// The subgraph that a random walk's first `size` vertices induce, less some of the edges that
    /// the walk did not need. So it has a match, though perhaps no induced one.
    fn sample_pattern(&self, random: &mut SplitMix, size: usize) -> String {
        let is_joined = |a: usize, b: usize| self.edges.contains(&(a.min(b), a.max(b)));
        let (mut visited, mut at) = (vec![0], 0);
        let mut parts = vec![format!("(v0:L{})", self.labels[0])];
        while visited.len() < size {
            let neighbours = Vec::from_iter((0..self.labels.len()).filter(|&it| is_joined(at, it)));
            let next = neighbours[random.below(neighbours.len())];
            if !visited.contains(&next) {
                parts.push(format!("(v{next}:L{})", self.labels[next]));
                for &earlier in &visited {
                    if earlier == at || is_joined(earlier, next) && random.below(8) > 0 {
                        parts.push(format!("(v{earlier})--(v{next})"));
                    }
                }
                visited.push(next);
            }
            at = next;
        }
        parts.join(", ")
    }

    /// The graph, with the patterns that are given and a sampled one of each size.
    fn into_set(
        self,
        random: &mut SplitMix,
        name: &str,
        given: &[(&str, &str)],
        sizes: &[usize],
    ) -> PatternSet {
        let mut patterns = named(name, given);
        for size in sizes {
            patterns.push((format!("{name} {size}"), self.sample_pattern(random, *size)));
        }
        let mut builder = GraphBuilder::new();
        let mut vertices = Vec::new();
        for (id, label) in self.labels.iter().enumerate() {
            vertices.push(builder.vertex(&id.to_string()).unwrap());
            builder.add_label(vertices[id], &format!("L{label}"));
        }
        for (a, b) in self.edges {
            builder.edge(vertices[a], vertices[b], None).unwrap();
        }
        let graph = Arc::new(builder.build(Direction::Undirected));
        PatternSet { graph, patterns }
    }
}

fn named(set: &str, patterns: &[(&str, &str)]) -> Vec<(String, String)> {
    let named = |&(name, text): &(&str, &str)| (format!("{set} {name}"), text.to_owned());
    patterns.iter().map(named).collect()
}

/// A directed multigraph with loops, in which vertices have names and edges have amounts and days.
fn payments() -> Arc<Graph> {
    const SYLLABLES: [&str; 8] = ["an", "bel", "cor", "da", "el", "fin", "go", "hal"];
    let (mut random, mut builder) = (SplitMix(7), GraphBuilder::new());
    let mut vertices = Vec::new();
    for id in 0..200 {
        let vertex = builder.vertex(&format!("n{id}")).unwrap();
        builder.add_label(vertex, ["Person", "Person", "Company"][random.below(3)]);
        if random.below(5) == 0 {
            builder.add_label(vertex, "Flagged");
        }
        let name = String::from_iter([(); 3].map(|()| SYLLABLES[random.below(8)]));
        builder.set_vertex_property(vertex, "name", ValueRef::Text(&name));
        if random.below(10) > 0 {
            let risk = ValueRef::Float(random.below(100) as f64 / 100.0);
            builder.set_vertex_property(vertex, "risk", risk);
        }
        vertices.push(vertex);
    }
    for id in 0..1600 {
        let [source, target] = [(); 2].map(|()| vertices[random.skewed_below(200)]);
        let edge_type = [Some("PAID"), Some("PAID"), Some("OWNS"), None][random.below(4)];
        let edge = builder.edge(source, target, edge_type).unwrap();
        builder.set_edge_id(edge, &format!("e{id}"));
        for (key, bound) in [("amount", 1000), ("day", 30)] {
            builder.set_edge_property(edge, key, ValueRef::Integer(random.below(bound) as i64));
        }
    }
    Arc::new(builder.build(Direction::Directed))
}

/// Shapes with symmetries, with vertices that can be counted without a search, and in two parts.
const SHAPES: [(&str, &str); 5] = [
    ("triangle", "(a)--(b)--(c)--(a)"),
    ("square", "(a:L0)--(b:L1)--(c:L0)--(d:L1)--(a)"),
    ("clique", "(a)--(b)--(c)--(d)--(a)--(c), (b)--(d)"),
    (
        "star",
        "(a:L0)--(b:L1), (a)--(c:L1), (a)--(d:L1), (a)--(e:L1), (a)--(f:L2)",
    ),
    ("parts", "(a:L0)--(b:L0)--(c:L0)--(a), (d:L1)--(e:L2)"),
];

const PAYMENT_PATTERNS: [(&str, &str); 12] = [
    ("ring", "(a)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a)"),
    (
        "named ring",
        "(a)-[p:PAID]->(b)-[q:PAID]->(c)-[r:PAID]->(a) RETURN *",
    ),
    (
        "parallel",
        "(a)-[p]->(b), (a)-[q]->(b), (b)-[:OWNS|PAID]-(c:Flagged) RETURN *",
    ),
    ("loop", "(a)-->(a)-->(b:Company:Flagged)"),
    ("property map", "(a)-[{day: 3}]->(b)-[:OWNS]->(c)"),
    (
        "in time",
        "(a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.day < q.day < r.day AND r.amount > 500",
    ),
    (
        "anchored",
        "(a)-->(b)-->(c)-->(d)-->(a) WHERE id(a) IN ['n40', 'n41', 'nobody']",
    ),
    (
        "indexed",
        "(a)-[:PAID]->(b)<-[:PAID]-(c) WHERE a.risk = 0.5 OR a.risk IS NULL",
    ),
    (
        "text",
        "(a)--(b)--(c) WHERE a.name STARTS WITH 'cor' AND c.name ENDS WITH 'go' AND NOT b.name CONTAINS 'el'",
    ),
    (
        "two vertices",
        "(a:Flagged)-[:OWNS]->(b)-[:OWNS]->(c) WHERE a.risk > c.risk OR b:Flagged",
    ),
    (
        "absent edge",
        "(a:Flagged)-[:PAID]->(b)-[:PAID]->(c:Flagged) WHERE NOT (a)--(c)",
    ),
    (
        "present edge",
        "(a:Flagged)-[:OWNS]->(b) WHERE (b)-[:PAID]->(a) OR a.risk > 0.9",
    ),
];

const RANKED_PATTERNS: [(&str, &str); 6] = [
    ("name", "(a ~'corbelda')"),
    (
        "star",
        "(a ~'finhalgo')-[~'payed']->(b ~'compny'), (a)<--(c ~'persn')",
    ),
    ("path", "(a ~'andael')-->(b)-[~'own']->(c)-->(d ~'gogohal')"),
    (
        "ring",
        "(a ~'belcorfin')-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a)",
    ),
    (
        "symmetric",
        "(a ~'flaged')<-[:OWNS]-(b ~'dadaan')-[:OWNS]->(c ~'flaged')",
    ),
    (
        "condition",
        "(a ~'halfinan')-[p]->(b)-[q]->(c ~'elelcor') WHERE p.day < q.day",
    ),
];

pub(super) fn exact_sets() -> [PatternSet; 4] {
    let random = &mut SplitMix(1);
    let dense = SimpleGraph::random(random, 150, 1100, 4);
    let sparse = SimpleGraph::random(random, 1000, 3500, 6);
    let twins = SimpleGraph::random(random, 30, 60, 3).with_twins();
    [
        dense.into_set(random, "dense", &SHAPES, &[5, 7, 9, 12, 16, 24]),
        // A search of more than 64 variables, or of more than 128, uses wider bit masks.
        sparse.into_set(random, "sparse", &SHAPES[..2], &[6, 10, 40, 70, 140]),
        twins.into_set(random, "twins", &SHAPES, &[6, 10]),
        PatternSet {
            graph: payments(),
            patterns: named("payments", &PAYMENT_PATTERNS),
        },
    ]
}

pub(super) fn ranked_set() -> PatternSet {
    PatternSet {
        graph: payments(),
        patterns: named("ranked", &RANKED_PATTERNS),
    }
}
