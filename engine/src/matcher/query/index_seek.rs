//! Index seeks: finding a query vertex's candidates through an index on ids or properties, so that
//! a query need not scan the graph.

use super::Query;
use super::edge::EdgeDirection;
use super::vertex::{IndexSeek, PredicateOwner};

impl Query {
    /// Gives each query vertex the seek with the fewest results, if that is fewer than its labels
    /// and degree leave.
    pub(super) fn choose_index_seeks(&mut self) {
        let on_vertices = (self.vertices.iter().enumerate()).map(|(vertex, query_vertex)| {
            (
                vertex,
                PredicateOwner::Vertex(vertex),
                &query_vertex.predicates,
            )
        });
        let on_edges = self
            .edges
            .iter()
            .enumerate()
            .flat_map(|(edge, query_edge)| {
                [0, 1].map(|end| {
                    (
                        query_edge.ends[end],
                        PredicateOwner::Edge { edge, end },
                        &query_edge.predicates,
                    )
                })
            });
        let mut seeks = Vec::new();
        for (vertex, owner, predicates) in on_vertices.chain(on_edges) {
            for (predicate, condition) in predicates.iter().enumerate() {
                let size = condition.indexed_count(&self.graph);
                seeks.extend(size.map(|size| {
                    (
                        vertex,
                        IndexSeek {
                            size,
                            owner,
                            predicate,
                        },
                    )
                }));
            }
        }
        for (vertex, seek) in seeks {
            let query_vertex = &mut self.vertices[vertex];
            if seek.size < query_vertex.max_candidates() {
                query_vertex.index_seek = Some(seek);
            }
        }
    }
}

impl IndexSeek {
    /// Runs the seek. The result ascends, and may also hold vertices that fail the predicate.
    pub(crate) fn vertices(self, query: &Query) -> Vec<u32> {
        let graph = query.graph();
        let (query_edge, end) = match self.owner {
            PredicateOwner::Vertex(vertex) => {
                return query.vertices[vertex].predicates[self.predicate].indexed_rows(graph);
            }
            PredicateOwner::Edge { edge, end } => (&query.edges[edge], end),
        };
        let is_either =
            query_edge.direction == EdgeDirection::Either || !graph.topology.is_directed();
        let is_source = (end == 0) == (query_edge.direction == EdgeDirection::Forward);
        let mut vertices = Vec::with_capacity(self.size);
        for edge in query_edge.predicates[self.predicate].indexed_rows(graph) {
            let (source, target) = graph.topology.ends(edge);
            vertices.extend((is_either || is_source).then_some(source));
            vertices.extend((is_either || !is_source).then_some(target));
        }
        vertices.sort_unstable();
        vertices.dedup();
        vertices
    }
}
