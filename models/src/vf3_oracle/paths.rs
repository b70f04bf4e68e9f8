//! Partitions a pattern into paths, and finds the nearest path in the graph for each.
//!
//! The paper also partitions the graph, at random. Such a partition seldom holds the path that a
//! match takes, so here a path is walked in the graph from the partial match when it is needed.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;
use seine_engine::Lookahead;

use super::embedder::{VertexEmbedding, WIDTH};
use super::embedding_table::EmbeddingTable;
use super::gnn_graph::GnnGraph;

/// The paper's l, in vertices.
pub(super) const PATH_LENGTH: usize = 3;
/// The paper's Np.
const PATHS_PER_VERTEX: usize = 2;
/// The vertices of the graph that are compared for each step of a path.
const NEIGHBOURS_COMPARED: usize = 4;
/// The paper's c1 and c2.
const UNMATCHED_WEIGHT: f32 = 0.5;
const MATCHED_WEIGHT: f32 = 1.0;

/// Pattern vertices, each joined to the next.
pub(super) type QueryPath = Vec<usize>;

/// A pattern's path beside a path of the graph. Unused stops weigh nothing.
pub(super) type PathPair = [WeightedPair; PATH_LENGTH];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WeightedPair {
    pub(super) vertex: usize,
    pub(super) value: u32,
    pub(super) weight: f32,
}

/// Random paths from each vertex that none covers yet, the highest degree first.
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

pub(super) fn neighbours(web: &GnnGraph) -> Vec<Vec<usize>> {
    (0..web.len())
        .map(|vertex| web.neighbours(vertex))
        .collect()
}

/// Both sides of the order-embedding space.
#[derive(Clone, Copy)]
pub(super) struct OrderEmbeddingSpace<'a> {
    pub(super) query: &'a [VertexEmbedding],
    pub(super) graph: &'a EmbeddingTable,
}

impl OrderEmbeddingSpace<'_> {
    /// How far a pattern vertex sticks out above a vertex in each dimension.
    #[inline]
    pub(super) fn gap(self, vertex: usize, value: u32) -> VertexEmbedding {
        let (above, below) = (&self.query[vertex], self.graph.get(value));
        std::array::from_fn(|at| above[at] - below[at])
    }

    /// The same for two paths, each the weighted sum of its vertices.
    pub(super) fn path_gap(self, pairing: &PathPair) -> VertexEmbedding {
        pairing.iter().fold([0.0; WIDTH], |sum, stop| {
            let gap = self.gap(stop.vertex, stop.value);
            std::array::from_fn(|at| sum[at] + stop.weight * gap[at])
        })
    }

    /// Walks both ways from a path's first matched vertex, to the nearest vertex each time. `None`
    /// if that comes to a dead end.
    pub(super) fn nearest(self, path: &QueryPath, outlook: &mut Lookahead<'_>) -> Option<PathPair> {
        let anchor = path.iter().position(|&vertex| outlook.is_matched(vertex))?;
        let mut pairing = PathPair::default();
        for at in (anchor..path.len()).chain((0..anchor).rev()) {
            let vertex = path[at];
            let (value, weight) = if outlook.is_matched(vertex) {
                (*outlook.values(vertex)?.first()?, MATCHED_WEIGHT)
            } else {
                let from = pairing[if at > anchor { at - 1 } else { at + 1 }];
                let joined =
                    outlook.adjacent_values((from.vertex, from.value), vertex, NEIGHBOURS_COMPARED);
                let distances =
                    (joined.iter()).map(|&it| (it, chebyshev_distance(&self.gap(vertex, it))));
                let nearest = distances.min_by(|left, right| left.1.total_cmp(&right.1))?;
                (nearest.0, UNMATCHED_WEIGHT)
            };
            pairing[at] = WeightedPair {
                vertex,
                value,
                weight,
            };
        }
        Some(pairing)
    }
}

/// The one-sided Chebyshev distance: at most 0 if the pattern's side lies below the graph's.
#[inline]
pub(super) fn chebyshev_distance(gap: &VertexEmbedding) -> f32 {
    (gap.iter()).fold(f32::MIN, |most, &it| if it > most { it } else { most })
}

#[cfg(test)]
mod tests {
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
