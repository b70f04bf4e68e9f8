//! Starting points that an index gives, so that a query need not scan the graph.

use super::Query;
use super::link::Heading;

/// An indexed condition on a pattern vertex, or on an edge at it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Anchor {
    /// About how many vertices it gives.
    pub(crate) size: usize,
    holder: Holder,
    /// Among the holder's.
    predicate: usize,
}

#[derive(Clone, Copy, Debug)]
enum Holder {
    Vertex(usize),
    /// `end` is the pattern vertex's place in the edge's `ends`.
    Edge {
        edge: usize,
        end: usize,
    },
}

impl Query {
    /// Gives each pattern vertex its narrowest anchor, if that beats its labels.
    pub(super) fn find_anchors(&mut self) {
        let on_vertices = (self.vertex_tests.iter().enumerate())
            .map(|(vertex, test)| (vertex, Holder::Vertex(vertex), &test.predicates));
        let on_edges = self.edge_tests.iter().enumerate().flat_map(|(edge, test)| {
            [0, 1].map(|end| (test.ends[end], Holder::Edge { edge, end }, &test.predicates))
        });
        let mut anchors = Vec::new();
        for (vertex, holder, predicates) in on_vertices.chain(on_edges) {
            for (predicate, condition) in predicates.iter().enumerate() {
                let size = condition.indexed_count(&self.graph);
                anchors.extend(size.map(|size| {
                    (
                        vertex,
                        Anchor {
                            size,
                            holder,
                            predicate,
                        },
                    )
                }));
            }
        }
        for (vertex, anchor) in anchors {
            let test = &mut self.vertex_tests[vertex];
            if anchor.size < test.bound() {
                test.anchor = Some(anchor);
            }
        }
    }
}

impl Anchor {
    /// Every vertex that meets the condition, ascending, and perhaps others.
    pub(crate) fn vertices(self, query: &Query) -> Vec<u32> {
        let graph = query.graph();
        let (test, end) = match self.holder {
            Holder::Vertex(vertex) => {
                return query.vertex_tests[vertex].predicates[self.predicate].indexed_rows(graph);
            }
            Holder::Edge { edge, end } => (&query.edge_tests[edge], end),
        };
        let is_either = test.heading == Heading::Either || !graph.topology.is_directed();
        let is_source = (end == 0) == (test.heading == Heading::Forward);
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
