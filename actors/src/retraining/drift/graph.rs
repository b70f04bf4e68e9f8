//! Detects drift in the data: whether a graph is still much like the one that its models were
//! trained on.

use seine_engine::{Graph, VertexId};
use serde::{Deserialize, Serialize};

const SAMPLED_VERTICES: usize = 256;
/// A hub's edges beyond these are not looked at.
const MAX_EDGES: usize = 64;
/// The relative change that counts as large: in the graph's size, in a vertex's degree, and as a
/// share of the sampled vertices.
const CHANGE_THRESHOLD: f64 = 0.2;

/// A small summary of a graph to compare later versions with: its size, and the labels and degrees
/// of a sample of its vertices. It knows them by id, so neither compaction nor importing the same
/// data again changes anything.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct GraphSketch {
    /// The numbers of vertices and edges.
    size: [usize; 2],
    /// For each sampled vertex, its id and its [`vertex_summary`].
    vertices: Vec<(String, u32, usize)>,
}

impl GraphSketch {
    pub(crate) fn of(graph: &Graph) -> Self {
        let stride = graph.vertex_count() / SAMPLED_VERTICES + 1;
        let describe = |vertex| {
            let (labels, edges) = vertex_summary(graph, vertex);
            (graph.vertex_id(vertex).to_owned(), labels, edges)
        };
        Self {
            size: [graph.vertex_count(), graph.edge_count()],
            vertices: graph.vertices().step_by(stride).map(describe).collect(),
        }
    }

    pub(crate) fn differs_from(&self, graph: &Graph) -> bool {
        let is_far =
            |old: usize, new: usize| old.abs_diff(new) as f64 > CHANGE_THRESHOLD * old as f64;
        let has_changed = |(id, labels, edges): &&(String, u32, usize)| {
            let now = (graph.find_vertex(id)).map(|vertex| vertex_summary(graph, vertex));
            now.is_none_or(|now| now.0 != *labels || is_far(*edges, now.1))
        };
        let changed = self.vertices.iter().filter(has_changed).count();
        is_far(self.size[0], graph.vertex_count())
            || is_far(self.size[1], graph.edge_count())
            || changed as f64 > CHANGE_THRESHOLD * self.vertices.len() as f64
    }
}

/// A hash of a vertex's labels, whatever their order, and its degree up to [`MAX_EDGES`].
fn vertex_summary(graph: &Graph, vertex: VertexId) -> (u32, usize) {
    let labels = graph
        .labels(vertex)
        .map(|it| crc32fast::hash(it.as_bytes()));
    let edges = graph.incident_edges(vertex).take(MAX_EDGES).count();
    (labels.fold(0, u32::wrapping_add), edges)
}
