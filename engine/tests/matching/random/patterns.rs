//! Random patterns.

use rand::RngExt;

use super::graphs::{CaseGenerator, KEYS, value};
use crate::data::{
    DataGraph, PropertyMap, TestElement, TestPattern, TestPatternEdge, TestPatternVertex,
};
use crate::reference::symmetries;
use crate::rng::{TestRng, pick};

/// A pattern of up to five vertices, with any feature of the language.
pub(crate) fn small_pattern(
    random: &mut TestRng,
    generator: &CaseGenerator,
    graph: &DataGraph,
) -> TestPattern {
    let size = pick(random, &[1, 2, 2, 3, 3, 3, 4, 4, 4, 5]);
    let mut pattern = TestPattern::default();
    if graph.vertices.len() >= size && random.random_bool(0.3) {
        pattern = copy_of_first_vertices(random, generator, graph, size);
    } else {
        pattern
            .vertices
            .resize_with(size, || generator.query_vertex(random));
        for _ in 0..random.random_range(0..size + 3) {
            let (source, target) = (random.random_range(0..size), random.random_range(0..size));
            let joins = |query_edge: &TestPatternEdge| {
                [(source, target), (target, source)]
                    .contains(&(query_edge.source, query_edge.target))
            };
            let unlikely = source == target && !generator.loops
                || pattern.edges.iter().any(joins) && !generator.parallel_edges;
            if !unlikely || random.random_bool(0.1) {
                pattern
                    .edges
                    .push(generator.query_edge(random, source, target));
            }
        }
    }
    if generator.conditions {
        let elements = pattern.columns();
        add_conditions(random, generator, &mut pattern, &elements);
    }
    hide_some_names(random, &mut pattern);
    pattern.limit = random.random_bool(0.15).then(|| random.random_range(0..12));
    pattern.parameterised = random.random_bool(0.3);
    pattern
}

/// A pattern modelled on the subgraph that the graph's first `size` vertices induce. Few random
/// patterns have an induced match, but this one is likely to.
fn copy_of_first_vertices(
    random: &mut TestRng,
    generator: &CaseGenerator,
    graph: &DataGraph,
    size: usize,
) -> TestPattern {
    let mut pattern = TestPattern::plain(size, []);
    for (query_vertex, vertex) in pattern.vertices.iter_mut().zip(&graph.vertices) {
        query_vertex
            .labels
            .extend(vertex.labels.iter().filter(|_| random.random_bool(0.5)));
    }
    let inside = graph
        .edges
        .iter()
        .filter(|edge| edge.source.max(edge.target) < size);
    for edge in inside.take(7) {
        let mut query_edge = generator.query_edge(random, edge.source, edge.target);
        if !edge
            .edge_type
            .is_some_and(|edge_type| query_edge.types.contains(&edge_type))
        {
            query_edge.types.clear();
        }
        pattern.edges.push(query_edge);
    }
    pattern
}

/// A forest with many leaves, and `chords` tries at closing a cycle. No two edges join one pair,
/// and conditions mention only vertices.
pub(crate) fn forest_with_chords(
    random: &mut TestRng,
    generator: &CaseGenerator,
    size: usize,
    chords: usize,
) -> TestPattern {
    let mut pattern = TestPattern::default();
    pattern
        .vertices
        .resize_with(size, || generator.query_vertex(random));
    let inner = random.random_range(1..size);
    let mut pairs = std::collections::BTreeSet::new();
    for query_vertex in 1..size {
        if random.random_bool(0.95) {
            pairs.insert((
                random.random_range(0..query_vertex.min(inner)),
                query_vertex,
            ));
        }
    }
    for _ in 0..chords {
        let later = random.random_range(1..size);
        pairs.insert((random.random_range(0..later), later));
    }
    for (earlier, later) in pairs {
        let (source, target) = pick(random, &[(earlier, later), (later, earlier)]);
        pattern
            .edges
            .push(generator.query_edge(random, source, target));
    }
    if generator.conditions {
        let query_vertices: Vec<_> = (0..size).map(TestElement::Vertex).collect();
        pattern
            .conditions
            .push(generator.condition(random, &query_vertices));
    }
    pattern
}

/// Adds a few random conditions on `elements`.
fn add_conditions(
    random: &mut TestRng,
    generator: &CaseGenerator,
    pattern: &mut TestPattern,
    elements: &[TestElement],
) {
    let symmetries = Vec::from_iter(symmetries(pattern, generator.directed));
    for _ in 0..pick(random, &[0, 1, 1, 1, 2, 3]) {
        let single = [pick(random, elements)];
        let scope = pick(random, &[&single, elements]);
        let mut condition = generator.condition(random, scope);
        // A random condition nearly always breaks the pattern's symmetries. Adding its images under
        // one of them can preserve that one.
        let symmetry = &symmetries[random.random_range(0..symmetries.len())];
        for _ in 0..pick(random, &[1, 1, 2, 3]) {
            let image = condition.renamed(&mut |element| symmetry.image(element));
            pattern
                .conditions
                .push(std::mem::replace(&mut condition, image));
        }
    }
}

/// Makes a few query vertices anonymous, among those that the text would mention only once.
fn hide_some_names(random: &mut TestRng, pattern: &mut TestPattern) {
    let mentioned: Vec<_> = pattern
        .conditions
        .iter()
        .flat_map(|term| term.elements())
        .collect();
    for (index, query_vertex) in pattern.vertices.iter_mut().enumerate() {
        let ends = pattern
            .edges
            .iter()
            .flat_map(|query_edge| [query_edge.source, query_edge.target]);
        query_vertex.anonymous = ends.filter(|&end| end == index).count() <= 1
            && !mentioned.contains(&TestElement::Vertex(index))
            && random.random_bool(0.1);
    }
}

impl CaseGenerator {
    fn query_vertex(&self, random: &mut TestRng) -> TestPatternVertex {
        let mut labels = Vec::new();
        if !self.labels.is_empty() {
            let count = pick(random, &[0, 1, 1, 1 + usize::from(self.several_labels)]);
            labels.resize_with(count, || pick(random, self.labels));
        }
        if random.random_bool(0.005) {
            labels.push("Unknown");
        }
        TestPatternVertex {
            anonymous: false,
            labels,
            term: None,
            properties: self.wanted_properties(random),
        }
    }

    pub(super) fn query_edge(
        &self,
        random: &mut TestRng,
        source: usize,
        target: usize,
    ) -> TestPatternEdge {
        let mut types = Vec::new();
        if !self.types.is_empty() {
            types.resize_with(pick(random, &[0, 0, 1, 1, 2]), || pick(random, self.types));
        }
        if random.random_bool(0.01) {
            types.push("UNKNOWN");
        }
        TestPatternEdge {
            named: self.named_edges && random.random_bool(0.5),
            source,
            target,
            arrow: random.random_bool(0.6),
            types,
            term: None,
            properties: self.wanted_properties(random),
        }
    }

    /// The property map of a query vertex or edge, which is usually empty.
    fn wanted_properties(&self, random: &mut TestRng) -> PropertyMap {
        let key = pick(random, &KEYS);
        let wanted = self.conditions && random.random_bool(0.07);
        wanted
            .then(|| (key, value(random, key)))
            .into_iter()
            .collect()
    }
}
