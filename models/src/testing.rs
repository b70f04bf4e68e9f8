//! Test fixtures: small graphs on which the matching order matters, and queries to train on.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, GraphBuilder, Options, Output};

use crate::workload::{PatternDensity, PatternSampler, QueryCase};
use crate::{ComputeDevice, TrainingContext};

/// A directed graph with edge types, hubs, and labels that range from common to rare.
pub(crate) fn graph() -> Arc<Graph> {
    const VERTICES: usize = 400;
    let (mut builder, mut random) = (GraphBuilder::new(), Pcg64::seed_from_u64(1));
    let mut skewed = |count: usize| (count as f64 * random.random::<f64>().powi(3)) as usize;
    let mut vertices = Vec::new();
    for id in 0..VERTICES {
        let vertex = builder.vertex(&id.to_string()).unwrap();
        builder.add_label(vertex, ["A", "B", "C", "D"][skewed(4)]);
        vertices.push(vertex);
    }
    for &source in vertices.iter().cycle().take(6 * VERTICES) {
        let (target, edge_type) = (vertices[skewed(VERTICES)], ["T", "U"][skewed(2)]);
        builder.edge(source, target, Some(edge_type)).unwrap();
    }
    Arc::new(builder.build(Direction::Directed))
}

/// An undirected graph with uniformly random edges, and so with no hubs. It has no labels.
pub(crate) fn uniform_graph(vertices: usize, edges: usize) -> Arc<Graph> {
    let (mut builder, mut random) = (GraphBuilder::new(), Pcg64::seed_from_u64(1));
    for _ in 0..edges {
        let ids = [(); 2].map(|()| random.random_range(0..vertices).to_string());
        let [source, target] = ids.map(|id| builder.vertex(&id).unwrap());
        builder.edge(source, target, None).unwrap();
    }
    Arc::new(builder.build(Direction::Undirected))
}

/// A query that counts up to 10,000 matches of `pattern`, with no timeout.
pub(crate) fn case(pattern: &str) -> QueryCase {
    let mut options = Options::default();
    (options.output, options.limit) = (Output::Count, Some(10_000));
    QueryCase::new(pattern, pattern, options, Duration::MAX).unwrap()
}

/// Queries for sparse ten-vertex patterns that are sampled from `graph`.
pub(crate) fn cases(graph: &Graph, count: usize, seed: u64) -> Vec<QueryCase> {
    let mut sampler = PatternSampler::new(graph, seed);
    let mut sample = || case(&sampler.sample(10, PatternDensity::Sparse).unwrap());
    (0..count).map(|_| sample()).collect()
}

/// A training context with two threads.
pub(crate) fn training<'a>(
    graph: &'a Arc<Graph>,
    device: &'a ComputeDevice,
    epochs: usize,
) -> TrainingContext<'a> {
    TrainingContext {
        threads: 2,
        ..TrainingContext::new(graph, device, epochs)
    }
}
