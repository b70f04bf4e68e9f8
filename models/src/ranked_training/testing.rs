//! Test fixtures: a small knowledge graph, and fuzzy queries for it.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, GraphBuilder, Options, ValueRef};

use crate::workload::{FuzzySampler, QueryCase};

/// A graph with labels, edge types and hubs, whose made-up names are easily confused.
pub(crate) fn knowledge_graph(seed: u64) -> Arc<Graph> {
    const VERTICES: usize = 1500;
    let (mut builder, mut random) = (GraphBuilder::new(), Pcg64::seed_from_u64(seed));
    let mut skewed = |count: usize| (count as f64 * random.random::<f64>().powi(2)) as usize;
    let syllables = [
        "ka", "mor", "li", "then", "os", "vu", "bra", "ne", "zi", "pol", " ", "ja",
    ];
    let labels = [
        "person", "place", "band", "brand", "film", "firm", "river", "award",
    ];
    let types = [
        "member_of",
        "born_in",
        "worn_in",
        "knows",
        "directed",
        "directs",
        "won",
    ];
    let mut vertices = Vec::new();
    for id in 0..VERTICES {
        let vertex = builder.vertex(&id.to_string()).unwrap();
        let name: String = (0..6).map(|_| syllables[skewed(syllables.len())]).collect();
        builder.set_vertex_property(vertex, "name", ValueRef::Text(&name));
        builder.add_label(vertex, labels[skewed(labels.len())]);
        vertices.push(vertex);
    }
    for &source in vertices.iter().cycle().take(5 * VERTICES) {
        let (target, edge_type) = (vertices[skewed(VERTICES)], types[skewed(types.len())]);
        builder.edge(source, target, Some(edge_type)).unwrap();
    }
    Arc::new(builder.build(Direction::Directed))
}

/// Fuzzy queries that are sampled from `graph`.
pub(crate) fn cases(graph: &Graph, count: usize, seed: u64) -> Vec<QueryCase> {
    let mut sampler = FuzzySampler::new(graph, None, FuzzySampler::TEMPLATES, seed).unwrap();
    let case =
        |text: String| QueryCase::new(&text, &text, Options::default(), Duration::MAX).unwrap();
    (0..count)
        .map(|_| case(sampler.sample().unwrap().text))
        .collect()
}
