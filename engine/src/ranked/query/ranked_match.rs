//! One match of a ranked query, with its score.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::graph::VertexId;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// Stands in for the number of a data edge where a match lacks the query edge.
pub(in crate::ranked) const MISSING_EDGE: u32 = u32::MAX;

/// One match of a [`RankedQuery`](super::RankedQuery). Better matches sort first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RankedMatch {
    /// The sum of its elements' scores. It comes first, and is reversed, for the derived order.
    pub(in crate::ranked) total: Reverse<Score>,
    /// The data vertex of each query vertex.
    pub(in crate::ranked) vertices: Arc<[u32]>,
    /// The data edge, or [`MISSING_EDGE`], of each query edge as written.
    pub(in crate::ranked) edges: Box<[u32]>,
}

impl RankedMatch {
    /// The mean over the pattern's vertices and edges, from 0 to 1.
    pub fn score(&self) -> f64 {
        let elements = self.vertices.len() + self.edges.len();
        self.total.0 as f64 / (SCORE_ONE * elements as Score) as f64
    }

    /// Its vertices, in the order that the pattern first mentions them.
    pub fn vertices(&self) -> impl Iterator<Item = VertexId> {
        self.vertices.iter().copied().map(VertexId)
    }

    /// Which of the pattern's edges it lacks, numbered from 0 as they are written.
    pub fn missing_edges(&self) -> impl Iterator<Item = usize> {
        (0..self.edges.len()).filter(|&edge| self.edges[edge] == MISSING_EDGE)
    }
}
