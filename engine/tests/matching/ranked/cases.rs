//! Random graphs with names that are easily confused, and fuzzy patterns for them.

use rand::RngExt;
use seine_engine::{Semantics, Value};

use crate::data::{DataGraph, TestPattern};
use crate::random::{CaseGenerator, forest_with_chords, small_pattern};
use crate::reference::RankingOptions;
use crate::rng::{TestRng, pick};

/// The most ways to choose data edges for one assignment of vertices. Brute force tries them all.
const MAX_EDGE_CHOICES: usize = 1000;
const LABELS: [&str; 3] = ["Band", "Brand_new", "группа"];
const TYPES: [&str; 3] = ["member_of", "MEMBER", "所属する"];
/// Several scripts, letters whose lower case is longer or depends on their place, and a name that
/// needs more than one machine word.
const NAMES: [&str; 12] = [
    "Jennifer Lopez",
    "jennifer_hudson",
    "Bandit",
    "Группы",
    "ΟΔΥΣΣΕΥΣ",
    "İstanbul",
    "東京都庁",
    "שלום עולם",
    "🎸🎸 e\u{301}",
    "a\"b\\c",
    "",
    "The Rise and Fall of a Very Long Title and the Spiders from Another Planet",
];

/// One random test of ranked search: a graph, a pattern with fuzzy terms, and the options.
#[derive(Clone, Debug)]
pub(super) struct RankedCase {
    pub(super) graph: DataGraph,
    pub(super) pattern: TestPattern,
    pub(super) ranking: RankingOptions,
    pub(super) unique: bool,
    pub(super) top_k: usize,
}

impl RankedCase {
    /// Up to seven vertices, and any feature of the language.
    pub(super) fn small(random: &mut TestRng, semantics: Semantics) -> Self {
        let generator = generator(random);
        let vertices = pick(random, &[0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7]);
        let edges = random.random_range(vertices..=4 * vertices);
        let graph = generator.graph(random, vertices, edges, false);
        let pattern = small_pattern(random, &generator, &graph);
        Self::new(random, graph, pattern, semantics)
    }

    /// Enough vertices for hubs, long lists of pivots and many ties.
    pub(super) fn larger(random: &mut TestRng, semantics: Semantics) -> Self {
        let generator = generator(random);
        let (vertices, size) = pick(random, &[(10, 5), (14, 4), (30, 3), (150, 2)]);
        let graph = generator.graph(random, vertices, 3 * vertices, true);
        let chords = random.random_range(0..3);
        let pattern = forest_with_chords(random, &generator, size, chords);
        Self::new(random, graph, pattern, semantics)
    }

    /// Gives the graph's vertices misspelt names, and the pattern terms that are like them.
    fn new(
        random: &mut TestRng,
        mut graph: DataGraph,
        mut pattern: TestPattern,
        semantics: Semantics,
    ) -> Self {
        while (graph.max_parallel_edges() + 1).pow(pattern.edges.len() as u32) > MAX_EDGE_CHOICES {
            graph.edges.pop();
        }
        let mut texts = vec![pick(random, &NAMES), pick(random, &NAMES)];
        for vertex in &mut graph.vertices {
            let name = match random.random_range(0..12) {
                0 => continue,
                1 => Value::Integer(random.random_range(0..20)),
                _ => Value::Text(misspelt(random, &texts)),
            };
            vertex.properties.insert("name", name);
        }
        texts.extend([
            texts[0],
            pick(random, &LABELS),
            pick(random, &["1", texts[1]]),
        ]);

        // Equal terms keep some of a pattern's symmetries.
        let unique = semantics != Semantics::Simulation && random.random_bool(0.2);
        let (common, share) = (misspelt(random, &texts), pick(random, &[0.2, 0.5, 0.9]));
        for query_vertex in &mut pattern.vertices {
            let term = [
                common.to_uppercase(),
                common.clone(),
                misspelt(random, &texts),
            ];
            let term = pick(random, &term[if unique { 0 } else { 2 }..]);
            query_vertex.term = random.random_bool(share).then_some(term);
        }
        let typed = graph.edges.iter().any(|edge| edge.edge_type.is_some());
        let share = if typed { share } else { 0.02 };
        for query_edge in &mut pattern.edges {
            let types = pick(random, &[&TYPES[..2], &TYPES[..2], &TYPES]);
            query_edge.term = random.random_bool(share).then(|| misspelt(random, types));
        }
        if pattern
            .edges
            .iter()
            .all(|query_edge| query_edge.term.is_none())
        {
            pattern.vertices[0].term.get_or_insert(common);
        }
        Self {
            graph,
            pattern,
            ranking: RankingOptions {
                semantics,
                min_similarity: pick(random, &[0.0, 0.1, 0.3, 0.5, 0.5, 0.5, 0.75, 1.0]),
                max_missing_edges: match semantics {
                    Semantics::Simulation => 0,
                    _ => pick(random, &[0, 0, 1, 1, 2, 9]),
                },
            },
            unique,
            top_k: pick(random, &[1, 2, 3, 10, 10, 100_000]),
        }
    }
}

/// A generator whose labels and types are like each other, and like some of the names.
fn generator(random: &mut TestRng) -> CaseGenerator {
    CaseGenerator {
        labels: &LABELS[..pick(random, &[0, 1, 2, 3])],
        types: &TYPES[..pick(random, &[0, 1, 2, 2, 3])],
        conditions: random.random_bool(0.3),
        ..CaseGenerator::new(random)
    }
}

/// One of `texts`, with a few letters removed, inserted or replaced.
fn misspelt(random: &mut TestRng, texts: &[&str]) -> String {
    let mut letters: Vec<char> = pick(random, texts).chars().collect();
    for _ in 0..pick(random, &[0, 0, 1, 1, 2, 4]) {
        let at = random.random_range(0..=letters.len());
        if at < letters.len() && random.random_bool(0.6) {
            letters.remove(at);
        }
        if random.random_bool(0.6) {
            letters.insert(at, pick(random, &['e', 'N', '_', ' ', 'Ж', '京', 'Σ']));
        }
    }
    String::from_iter(letters)
}
