//! Generates seeded random graphs whose degrees follow a power law, by the Chung–Lu model.

use std::sync::Arc;

use anyhow::{Result, ensure};
use foldhash::HashSet;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, GraphBuilder};

/// Labels are `0`, `1` and so on, drawn evenly.
pub(crate) const LABELS: usize = 16;
const EDGES_PER_VERTEX: usize = 5;
/// The share of vertices with degree `d` falls as `d` to the minus this.
const EXPONENT: f64 = 2.5;

/// A simple undirected graph after Chung and Lu: each end of each edge is drawn by weight, and the
/// weights follow the power law. Ids are `0`, `1` and so on, by falling weight.
pub(crate) fn generate(edges: usize, seed: u64) -> Result<Arc<Graph>> {
    ensure!(edges >= 1000, "a power-law graph needs 1,000 edges or more");
    let mut random = Pcg64::seed_from_u64(seed);
    let mut builder = GraphBuilder::new();
    let mut vertices = Vec::new();
    for id in 0..edges / EDGES_PER_VERTEX {
        let vertex = builder.vertex(&id.to_string())?;
        builder.add_label(vertex, &random.random_range(0..LABELS).to_string());
        vertices.push(vertex);
    }
    // The inverse of the weights' cumulative distribution.
    let skew = (EXPONENT - 1.0) / (EXPONENT - 2.0);
    let mut end = || vertices[(random.random::<f64>().powf(skew) * vertices.len() as f64) as usize];
    let mut joined = HashSet::default();
    while builder.edge_count() < edges {
        let (a, b) = (end(), end());
        if a != b && joined.insert((a.min(b), a.max(b))) {
            builder.edge(a, b, None)?;
        }
    }
    Ok(Arc::new(builder.build(Direction::Undirected)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn degrees(seed: u64) -> Vec<usize> {
        let graph = generate(50_000, seed).unwrap();
        assert_eq!((graph.vertex_count(), graph.edge_count()), (10_000, 50_000));
        let degree = |vertex| graph.incident_edges(vertex).count();
        graph.vertices().map(degree).collect()
    }

    #[test]
    fn the_tail_has_the_stated_exponent() {
        let degrees = degrees(1);
        let at_least = |least| degrees.iter().filter(|&&degree| degree >= least).count() as f64;
        let exponent = 1.0 + (at_least(20) / at_least(80)).log(4.0);
        assert!((exponent - EXPONENT).abs() < 0.2, "{exponent}");
    }

    #[test]
    fn the_seed_decides_the_graph() {
        assert_eq!(degrees(1), degrees(1));
        assert_ne!(degrees(1), degrees(2));
    }
}
