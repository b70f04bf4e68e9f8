//! The query as a plain labelled graph, so that a model can embed it as it embeds the data graph.

use crate::matcher::query::{EdgeDirection, Query};

/// The labels and edges that a query asks for, by name. Its conditions are left out.
#[derive(Clone, Debug)]
pub struct QueryShape<'a> {
    /// The labels of each query vertex.
    pub labels: Vec<Vec<&'a str>>,
    /// The query edges, including loops.
    pub edges: Vec<QueryShapeEdge<'a>>,
}

/// One edge of a [`QueryShape`].
#[derive(Clone, Copy, Debug)]
pub struct QueryShapeEdge<'a> {
    /// Its source and its target.
    pub ends: [usize; 2],
    /// Whether it may run either way in a directed graph.
    pub is_either_way: bool,
    /// `None` unless it asks for exactly one type.
    pub edge_type: Option<&'a str>,
}

impl Query {
    /// The query as a plain labelled graph.
    #[doc(hidden)]
    pub fn shape(&self) -> QueryShape<'_> {
        let graph = self.graph();
        let names = |labels: &[u32]| {
            let known =
                (labels.iter()).filter(|&&label| (label as usize) < graph.labels.names.len());
            known.map(|&label| graph.labels.names.get(label)).collect()
        };
        let edges = self.edges.iter().map(|edge| {
            let [first, second] = edge.ends;
            QueryShapeEdge {
                ends: match edge.direction {
                    EdgeDirection::Backward => [second, first],
                    EdgeDirection::Forward | EdgeDirection::Either => [first, second],
                },
                is_either_way: edge.direction == EdgeDirection::Either,
                edge_type: match edge.types[..] {
                    [only] if (only as usize) < graph.types.len() => Some(graph.types.get(only)),
                    _ => None,
                },
            }
        });
        QueryShape {
            labels: (self.vertices.iter())
                .map(|vertex| names(&vertex.labels))
                .collect(),
            edges: edges.collect(),
        }
    }
}
