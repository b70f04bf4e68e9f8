//! Covers a query graph with short paths (the paper's path partition), and finds the nearest data
//! path for each in the order-embedding space.
//!
//! The paper also partitions the data graph, at random. Such a partition seldom holds the path that
//! a match takes, so here a data path is walked from the partial match when it is needed.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;
use seine_engine::Lookahead;

use super::embedder::{VertexEmbedding, WIDTH};
use super::embedding_table::EmbeddingTable;
use super::gnn_graph::GnnGraph;

/// The most vertices in a path, which is the paper's l.
pub(super) const PATH_LENGTH: usize = 3;
/// The paths that are drawn from each uncovered vertex, which is the paper's Np.
const PATHS_PER_VERTEX: usize = 2;
/// The most data vertices that are compared to extend a data path by one vertex.
const NEIGHBOURS_COMPARED: usize = 4;
/// The weight in a path's embedding of a vertex outside the partial match: c1 in the paper's formula.
const UNMATCHED_WEIGHT: f32 = 0.5;
/// The weight of a vertex in the partial match: c2 in the paper's formula.
const MATCHED_WEIGHT: f32 = 1.0;

/// A path in the query graph, as its vertices in order.
pub(super) type QueryPath = Vec<usize>;

/// A query path aligned with a data path. A short path leaves entries of weight 0 at the end.
pub(super) type PathPair = [WeightedPair; PATH_LENGTH];

/// One position of a [`PathPair`]: a query vertex, the data vertex (`value`) that is aligned with
/// it, and their weight in the paths' embeddings.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WeightedPair {
    pub(super) vertex: usize,
    pub(super) value: u32,
    pub(super) weight: f32,
}

/// Covers the query vertices with random paths, starting from each one that is not yet covered, the
/// highest degree first. The seed is fixed, so a query always gets the same paths.
pub(super) fn partition(neighbours: &[Vec<usize>]) -> Vec<QueryPath> {
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let mut starts = Vec::from_iter(0..neighbours.len());
    starts.sort_by_key(|&vertex| Reverse(neighbours[vertex].len()));
    let (mut paths, mut is_covered) = (Vec::new(), vec![false; neighbours.len()]);
    for start in starts {
        if is_covered[start] {
            continue;
        }
        for _ in 0..PATHS_PER_VERTEX {
            let mut path = vec![start];
            while path.len() < PATH_LENGTH {
                let mut onward = neighbours[path[path.len() - 1]].clone();
                onward.retain(|vertex| !path.contains(vertex));
                let Some(&next) = onward.choose(&mut random) else {
                    break;
                };
                path.push(next);
            }
            path.iter().for_each(|&vertex| is_covered[vertex] = true);
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
    }
    paths
}

/// The adjacency list of each vertex.
pub(super) fn neighbours(graph: &GnnGraph) -> Vec<Vec<usize>> {
    (0..graph.len())
        .map(|vertex| graph.neighbours(vertex))
        .collect()
}

/// The embeddings of a query's vertices and of the data vertices. Training aims to put a query
/// vertex at or below each data vertex that it matches, in every dimension.
#[derive(Clone, Copy)]
pub(super) struct OrderEmbeddingSpace<'a> {
    pub(super) query: &'a [VertexEmbedding],
    pub(super) graph: &'a EmbeddingTable,
}

impl OrderEmbeddingSpace<'_> {
    /// A query vertex's embedding minus a data vertex's. A positive entry violates the order.
    #[inline]
    pub(super) fn gap(self, vertex: usize, value: u32) -> VertexEmbedding {
        let (query, data) = (&self.query[vertex], self.graph.get(value));
        std::array::from_fn(|at| query[at] - data[at])
    }

    /// The same for two paths. A path's embedding is the weighted sum of those of its vertices.
    pub(super) fn path_gap(self, path_pair: &PathPair) -> VertexEmbedding {
        path_pair.iter().fold([0.0; WIDTH], |sum, pair| {
            let gap = self.gap(pair.vertex, pair.value);
            std::array::from_fn(|at| sum[at] + pair.weight * gap[at])
        })
    }

    /// Builds a data path greedily: from the query path's first matched vertex it walks both ways,
    /// each time to the adjacent data vertex with the nearest embedding. `None` if the path has no
    /// matched vertex, or the walk comes to a dead end.
    pub(super) fn nearest(
        self,
        path: &QueryPath,
        lookahead: &mut Lookahead<'_>,
    ) -> Option<PathPair> {
        let anchor = path
            .iter()
            .position(|&vertex| lookahead.is_matched(vertex))?;
        let mut path_pair = PathPair::default();
        for at in (anchor..path.len()).chain((0..anchor).rev()) {
            let vertex = path[at];
            let (value, weight) = if lookahead.is_matched(vertex) {
                (*lookahead.values(vertex)?.first()?, MATCHED_WEIGHT)
            } else {
                let from = path_pair[if at > anchor { at - 1 } else { at + 1 }];
                let joined = lookahead.adjacent_values(
                    (from.vertex, from.value),
                    vertex,
                    NEIGHBOURS_COMPARED,
                );
                let distances =
                    (joined.iter()).map(|&it| (it, chebyshev_distance(&self.gap(vertex, it))));
                let nearest = distances.min_by(|left, right| left.1.total_cmp(&right.1))?;
                (nearest.0, UNMATCHED_WEIGHT)
            };
            path_pair[at] = WeightedPair {
                vertex,
                value,
                weight,
            };
        }
        Some(path_pair)
    }
}

/// The one-sided Chebyshev distance, which is the largest entry of a gap. It is at most 0 if the
/// query's embedding lies below the data's.
#[inline]
pub(super) fn chebyshev_distance(gap: &VertexEmbedding) -> f32 {
    (gap.iter()).fold(f32::MIN, |most, &it| if it > most { it } else { most })
}

#[cfg(test)]
mod tests {
    //! Tests the path partition.

    use super::*;

    #[test]
    fn paths_follow_edges_and_cover_every_vertex() {
        // A star with one long arm, and a vertex apart.
        let neighbours = [vec![1], vec![0, 2, 3], vec![1], vec![1, 4], vec![3], vec![]];
        let paths = partition(&neighbours);
        assert_eq!(paths[0][0], 1);
        for path in &paths {
            assert!(path.len() <= PATH_LENGTH);
            assert!(path.windows(2).all(|it| neighbours[it[0]].contains(&it[1])));
        }
        assert!((0..6).all(|vertex| paths.iter().any(|path| path.contains(&vertex))));
    }
}
