//! An answer as the subgraph that its matches cover, which the command line draws with Graphviz.

use std::collections::BTreeSet;

use seine_engine::{Edge, Match, Query, VertexId};

/// The union of a query's matches: every vertex and edge that some match covers. It is never larger
/// than the graph, however many matches there are.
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
