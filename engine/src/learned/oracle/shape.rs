//! A pattern as a plain graph, so that a model can embed it as it embeds the data.

use crate::matcher::query::{EdgeDirection, Query};

/// The labels and edges that a pattern asks for. Conditions are left out.
#[derive(Clone, Debug)]
pub struct QueryShape<'a> {
    /// Of each vertex.
    pub labels: Vec<Vec<&'a str>>,
    /// Loops too.
    pub edges: Vec<QueryShapeEdge<'a>>,
}

/// One edge of a pattern.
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
    /// The pattern as a plain graph.
    #[doc(hidden)]
    pub fn shape(&self) -> QueryShape<'_> {
        let graph = self.graph();
        let names = |labels: &[u32]| {
            let known =
                (labels.iter()).filter(|&&label| (label as usize) < graph.labels.names.len());
            known.map(|&label| graph.labels.names.get(label)).collect()
        };
        let edges = self.edges.iter().map(|test| {
            let [first, second] = test.ends;
            QueryShapeEdge {
                ends: match test.direction {
                    EdgeDirection::Backward => [second, first],
                    EdgeDirection::Forward | EdgeDirection::Either => [first, second],
                },
                is_either_way: test.direction == EdgeDirection::Either,
                edge_type: match test.types[..] {
                    [only] if (only as usize) < graph.types.len() => Some(graph.types.get(only)),
                    _ => None,
                },
            }
        });
        QueryShape {
            labels: (self.vertices.iter())
                .map(|test| names(&test.labels))
                .collect(),
            edges: edges.collect(),
        }
    }
}
