//! The features of a query graph that the networks see, before any vertex is ordered.
//!
//! Stored models depend on the order and scaling of the features.

use std::collections::VecDeque;

use seine_engine::{Candidates, NeighbourStats, VertexStats};

use super::maths::{log_scale, mean};

/// The features of each vertex in [`QueryFeatures::paper_features`].
pub(super) const PAPER_FEATURES: usize = 7;
/// The features of each vertex in [`QueryFeatures::extended_features`].
pub(super) const VERTEX_FEATURES: usize = 20;

/// A query graph with statistics of each vertex's candidates: the source of RL-QVO's features.
#[derive(Clone, Debug)]
pub(super) struct QueryFeatures {
    pub(super) vertices: Vec<VertexStats>,
    /// Whether each vertex is in the 2-core: on a cycle, or on a path between two cycles.
    pub(super) is_in_core: Vec<bool>,
    /// For each vertex, its *siblings*, each with the share of its candidates that the sibling has
    /// too. Siblings have a common neighbour and common candidates, so they compete for the data
    /// vertices of one short adjacency list.
    pub(super) siblings: Vec<Vec<(usize, f32)>>,
}

impl QueryFeatures {
    pub(super) fn new(candidates: &Candidates) -> Self {
        Self::from_stats(candidates.vertex_stats())
    }

    pub(super) fn from_stats(vertices: Vec<VertexStats>) -> Self {
        let mut is_near = vec![false; vertices.len()];
        let siblings = (vertices.iter())
            .map(|vertex| {
                is_near.fill(false);
                let neighbours = vertex.neighbours.iter().map(|one| &vertices[one.vertex]);
                (neighbours.flat_map(|one| &one.neighbours))
                    .for_each(|two| is_near[two.vertex] = true);
                let near = vertex
                    .overlaps
                    .iter()
                    .filter(|overlap| is_near[overlap.vertex]);
                near.map(|overlap| (overlap.vertex, overlap.share))
                    .collect()
            })
            .collect();
        Self {
            is_in_core: two_core(&vertices),
            siblings,
            vertices,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.vertices.len()
    }

    pub(super) fn degree(&self, vertex: usize) -> usize {
        self.vertices[vertex].neighbours.len()
    }

    /// Writes Kipf and Welling's normalised adjacency matrix, with self-loops, in rows of `width`
    /// cells.
    pub(super) fn write_adjacency(&self, cells: &mut [f32], width: usize) {
        let weight = |vertex| (self.degree(vertex) as f32 + 1.0).sqrt().recip();
        for (from, vertex) in self.vertices.iter().enumerate() {
            for to in vertex.neighbours.iter().map(|one| one.vertex).chain([from]) {
                cells[from * width + to] = weight(from) * weight(to);
            }
        }
    }

    /// RL-QVO's features for each vertex: its degree, label and id, all scaled; the shares of the
    /// data vertices that have a higher degree and that have its label; the share of the query
    /// vertices that are still unordered; and whether it is ordered.
    pub(super) fn paper_features(&self, ordered: &[usize]) -> Vec<f32> {
        let size = self.len() as f32;
        let features = |(id, vertex): (usize, &VertexStats)| -> [f32; PAPER_FEATURES] {
            [
                vertex.neighbours.len() as f32 / 4.0,
                vertex
                    .label
                    .map_or(0.0, |label| log_scale(label as f32 + 2.0)),
                id as f32 / size,
                vertex.higher_degree_share,
                vertex.label_share,
                (size - ordered.len() as f32) / size,
                f32::from(ordered.contains(&id)),
            ]
        };
        self.vertices
            .iter()
            .enumerate()
            .flat_map(features)
            .collect()
    }

    /// The features of the method `extended` for each vertex: its position in the query graph, and
    /// what filtering has shown of its candidates, their fan-outs and their overlaps.
    pub(super) fn extended_features(&self) -> Vec<f32> {
        let mut arriving = vec![Vec::new(); self.len()];
        for neighbour in self.vertices.iter().flat_map(|one| &one.neighbours) {
            arriving[neighbour.vertex].push(*neighbour);
        }
        let size = |vertex: &VertexStats| log_scale(vertex.candidates as f32);
        let rarity = |one: &VertexStats| size(one) - log_scale(one.neighbours.len().max(1) as f32);
        let rarest = self.vertices.iter().map(rarity).fold(f32::MAX, f32::min);
        let mean_size = mean(self.vertices.iter().map(size));
        let features = |(id, vertex): (usize, &VertexStats)| -> [f32; VERTEX_FEATURES] {
            let (leaving, arriving) = (&vertex.neighbours, &arriving[id]);
            let size_biased = |one: &NeighbourStats| log_scale(one.size_biased_fan_out);
            let in_core = leaving.iter().filter(|one| self.is_in_core[one.vertex]);
            let total_overlap: f32 = vertex.overlaps.iter().map(|overlap| overlap.share).sum();
            let siblings: f32 = self.siblings[id].iter().map(|(_, overlap)| overlap).sum();
            [
                (leaving.len() as f32).ln_1p() - 1.0,
                vertex.higher_degree_share,
                log_scale(vertex.label_share) / 2.0,
                size(vertex) / 2.0 - 1.0,
                size(vertex) - mean_size,
                rarity(vertex) - rarest,
                f32::from(leaving.len() == 1),
                f32::from(self.is_in_core[id]),
                (in_core.count() as f32).ln_1p(),
                self.triangles(id).ln_1p(),
                mean(leaving.iter().map(|one| log_scale(one.fan_out))),
                mean(leaving.iter().map(size_biased)),
                leaving.iter().map(size_biased).fold(0.0, f32::max),
                mean(leaving.iter().map(|one| one.forced_share)),
                mean(arriving.iter().map(|one| log_scale(one.fan_out))),
                mean(arriving.iter().map(size_biased)),
                mean(arriving.iter().map(|one| one.forced_share)),
                total_overlap.ln_1p() / 2.0,
                siblings.ln_1p(),
                (total_overlap / vertex.candidates.max(1) as f32).min(2.0),
            ]
        };
        self.vertices
            .iter()
            .enumerate()
            .flat_map(features)
            .collect()
    }

    /// The fewest edges from each vertex to one of `sources`.
    pub(super) fn distances(&self, sources: Vec<usize>) -> Vec<usize> {
        let mut distances = vec![self.len(); self.len()];
        let mut queue: VecDeque<_> = sources.into_iter().map(|source| (source, 0)).collect();
        while let Some((vertex, distance)) = queue.pop_front() {
            if distance < distances[vertex] {
                distances[vertex] = distance;
                let neighbours = self.vertices[vertex].neighbours.iter();
                queue.extend(neighbours.map(|one| (one.vertex, distance + 1)));
            }
        }
        distances
    }

    /// The number of triangles of the query graph that contain `vertex`.
    fn triangles(&self, vertex: usize) -> f32 {
        let near = |vertex: usize| {
            self.vertices[vertex]
                .neighbours
                .iter()
                .map(|one| one.vertex)
        };
        let mut is_near = vec![false; self.len()];
        near(vertex).for_each(|one| is_near[one] = true);
        let closing = near(vertex).flat_map(near).filter(|&two| is_near[two]);
        closing.count() as f32 / 2.0
    }
}

/// Whether each vertex is in the 2-core, which is what remains when vertices with fewer than two
/// neighbours are removed until there are none.
fn two_core(vertices: &[VertexStats]) -> Vec<bool> {
    let mut degrees: Vec<usize> = vertices.iter().map(|one| one.neighbours.len()).collect();
    let mut is_left = vec![true; vertices.len()];
    while let Some(leaf) = (0..vertices.len()).find(|&at| is_left[at] && degrees[at] < 2) {
        is_left[leaf] = false;
        for neighbour in &vertices[leaf].neighbours {
            degrees[neighbour.vertex] -= 1;
        }
    }
    is_left
}
