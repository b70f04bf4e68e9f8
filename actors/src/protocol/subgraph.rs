//! An answer as a subgraph.

use std::collections::BTreeSet;

use seine_engine::{Edge, Match, Query, VertexId};

/// Every vertex and edge that some match covers. It is never larger than the graph.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct MatchedSubgraph {
    /// The matched vertices.
    pub vertices: BTreeSet<VertexId>,
    /// The matched edges.
    pub edges: BTreeSet<Edge>,
}

impl MatchedSubgraph {
    pub(crate) fn add(&mut self, query: &Query, found: Match<'_>) {
        self.vertices.extend(query.vertices(found));
        self.edges.extend(query.edges(found));
    }
}
