//! Starting points that an index gives, so that a query need not scan the graph.

use super::Query;
use super::edge::EdgeDirection;

/// An indexed condition on a pattern vertex, or on an edge at it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IndexSeek {
    /// About how many vertices it gives.
    pub(crate) size: usize,
    owner: PredicateOwner,
    /// Among the holder's.
    predicate: usize,
}

#[derive(Clone, Copy, Debug)]
enum PredicateOwner {
    Vertex(usize),
    /// `end` is the pattern vertex's place in the edge's `ends`.
    Edge {
        edge: usize,
        end: usize,
    },
}

impl Query {
    /// Gives each pattern vertex its narrowest anchor, if that beats its labels.
    pub(super) fn choose_index_seeks(&mut self) {
        let on_vertices = (self.vertices.iter().enumerate())
            .map(|(vertex, test)| (vertex, PredicateOwner::Vertex(vertex), &test.predicates));
        let on_edges = self.edges.iter().enumerate().flat_map(|(edge, test)| {
            [0, 1].map(|end| {
                (
                    test.ends[end],
                    PredicateOwner::Edge { edge, end },
                    &test.predicates,
                )
            })
        });
        let mut anchors = Vec::new();
        for (vertex, holder, predicates) in on_vertices.chain(on_edges) {
            for (predicate, condition) in predicates.iter().enumerate() {
                let size = condition.indexed_count(&self.graph);
                anchors.extend(size.map(|size| {
                    (
                        vertex,
                        IndexSeek {
                            size,
                            owner: holder,
                            predicate,
                        },
                    )
                }));
            }
        }
        for (vertex, anchor) in anchors {
            let test = &mut self.vertices[vertex];
            if anchor.size < test.max_candidates() {
                test.index_seek = Some(anchor);
            }
        }
    }
}

impl IndexSeek {
    /// Every vertex that meets the condition, ascending, and perhaps others.
    pub(crate) fn vertices(self, query: &Query) -> Vec<u32> {
        let graph = query.graph();
        let (test, end) = match self.owner {
            PredicateOwner::Vertex(vertex) => {
                return query.vertices[vertex].predicates[self.predicate].indexed_rows(graph);
            }
            PredicateOwner::Edge { edge, end } => (&query.edges[edge], end),
        };
        let is_either = test.direction == EdgeDirection::Either || !graph.topology.is_directed();
        let is_source = (end == 0) == (test.direction == EdgeDirection::Forward);
        let mut vertices = Vec::with_capacity(self.size);
        for edge in test.predicates[self.predicate].indexed_rows(graph) {
            let (source, target) = graph.topology.ends(edge);
            vertices.extend((is_either || is_source).then_some(source));
            vertices.extend((is_either || !is_source).then_some(target));
        }
        vertices.sort_unstable();
        vertices.dedup();
        vertices
    }
}
