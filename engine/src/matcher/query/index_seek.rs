//! Index seeks: finding a query vertex's candidates through an index on ids or properties, so that
//! a query need not scan the graph.

use fixedbitset::FixedBitSet;

use super::Query;
use super::edge::EdgeDirection;
use super::vertex::{IndexSeek, PredicateOwner};
use crate::language::binder::{BoundCondition, IndexCursor};
use crate::progress::scan_work;

/// The most rows that a seek sorts, or turns into vertices, in one go.
const ROWS_AT_ONCE: usize = 4096;
/// About the work of one call of [`BoundCondition::read_index`], apart from copying its rows.
const LOOKUP_WORK: u64 = 2048;

/// An index seek in progress. It may have millions of rows, so it is run a piece at a time.
#[derive(Clone, Debug)]
pub(crate) struct SeekCursor {
    seek: IndexSeek,
    index: IndexCursor,
    /// The vertices or edges that the index has given, and that are not yet `marked`.
    rows: Vec<u32>,
    /// The vertices of a large result, which marking sorts and deduplicates.
    marked: FixedBitSet,
}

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
    fn condition(self, query: &Query) -> &BoundCondition {
        match self.owner {
            PredicateOwner::Vertex(vertex) => &query.vertices[vertex].predicates[self.predicate],
            PredicateOwner::Edge { edge, .. } => &query.edges[edge].predicates[self.predicate],
        }
    }

    /// The data vertices that a row of the index stands for: itself, or one or both ends of an edge.
    fn vertices_of(self, query: &Query, row: u32) -> impl Iterator<Item = u32> {
        let PredicateOwner::Edge { edge, end } = self.owner else {
            return [Some(row), None].into_iter().flatten();
        };
        let (topology, direction) = (&query.graph.topology, query.edges[edge].direction);
        let is_either = direction == EdgeDirection::Either || !topology.is_directed();
        let is_source = (end == 0) == (direction == EdgeDirection::Forward);
        let (source, target) = topology.ends(row);
        let source = (is_either || is_source).then_some(source);
        let target = (is_either || !is_source).then_some(target);
        [source, target].into_iter().flatten()
    }
}

impl SeekCursor {
    pub(crate) fn new(query: &Query, seek: IndexSeek) -> Self {
        Self {
            seek,
            index: seek.condition(query).index_cursor(query.graph()),
            rows: Vec::new(),
            marked: FixedBitSet::new(),
        }
    }

    /// Does the next piece, and gives the result if that was the last. The result ascends, and may
    /// also hold vertices that fail the predicate. A seek of just one piece adds nothing to `work`.
    pub(crate) fn advance(&mut self, query: &Query, work: &mut u64) -> Option<Vec<u32>> {
        let (seek, had, rows) = (self.seek, self.rows.len(), &mut self.rows);
        if !(seek.condition(query)).read_index(query.graph(), &mut self.index, rows) {
            *work += LOOKUP_WORK + scan_work(rows.len() - had);
            return None;
        }
        let has_vertices = matches!(seek.owner, PredicateOwner::Vertex(_));
        if self.marked.is_empty()
            && (rows.len() <= ROWS_AT_ONCE || has_vertices && rows.is_sorted())
        {
            let mut vertices = match has_vertices {
                true => std::mem::take(rows),
                false => Vec::from_iter(rows.iter().flat_map(|&row| seek.vertices_of(query, row))),
            };
            vertices.sort_unstable();
            vertices.dedup();
            return Some(vertices);
        }
        self.marked.grow(query.graph.vertex_bound());
        let piece = rows.drain(rows.len().saturating_sub(ROWS_AT_ONCE)..);
        // Finding an edge's ends is a binary search.
        *work += scan_work(piece.len()) * if has_vertices { 1 } else { 32 };
        let vertices = piece.flat_map(|row| seek.vertices_of(query, row));
        self.marked.extend(vertices.map(|vertex| vertex as usize));
        (rows.is_empty()).then(|| self.marked.ones().map(|vertex| vertex as u32).collect())
    }
}
