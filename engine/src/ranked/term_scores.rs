//! The scores of a ranked query's fuzzy terms, for a caller that brings its own search.

use std::sync::Arc;

use super::query::RankedQuery;
use super::scorer::SimilarityScorer;
use super::similarity::{SCORE_ONE, Score};
use crate::graph::VertexId;
use crate::language::{Pattern, PatternError};
use crate::matcher::matches::Match;
use crate::matcher::query::{BindRestrictions, Query};
use crate::options::Parameters;

const NO_LIMIT: &str = "the scorer was prepared with no limit on its work";

/// Scores data vertices and edges against a query's terms, exactly as the ranked search does.
///
/// The benchmarks build their exhaustive baseline on this. Scores are in fixed point, and query
/// vertices and edges are given by their positions.
#[derive(Debug)]
pub struct TermScores(SimilarityScorer);

impl TermScores {
    /// The score of an exact match, and of an element that has no term.
    pub const ONE: i64 = SCORE_ONE;

    /// `None` for a query with missing, named or parallel edges, whose edges cannot be scored one
    /// at a time.
    pub fn new(query: Arc<RankedQuery>) -> Option<Self> {
        if query.options.max_missing_edges > 0
            || !query.plain.named_edges.is_empty()
            || query.plain.edge_groups.len() < query.edges.len()
        {
            return None;
        }
        let mut scorer = SimilarityScorer::new(query);
        while !scorer.prepare(u64::MAX) {}
        Some(Self(scorer))
    }

    /// For each query vertex, whether it has a term.
    pub fn vertex_terms(&self) -> Vec<bool> {
        (self.0.query.vertex_terms.iter().map(Option::is_some)).collect()
    }

    /// The number of query edges.
    pub fn edge_count(&self) -> usize {
        self.0.query.edges.len()
    }

    /// What `vertex` scores for a query vertex. `None` if that is below the query's threshold.
    #[inline]
    pub fn vertex(&mut self, query_vertex: usize, vertex: VertexId) -> Option<Score> {
        (self.0.score_vertex(query_vertex, vertex.0, 0)).expect(NO_LIMIT)
    }

    /// What the edges of a match of [`Self::exact_query`] score together.
    pub fn edges(&mut self, found: Match<'_>) -> Score {
        let edges = 0..self.edge_count();
        let score = |edge: usize| {
            let ends = self.0.query.plain.edges[edge].ends;
            let ends = ends.map(|end| found.value(end));
            self.0.score_edge(edge, ends).expect(NO_LIMIT).unwrap_or(0)
        };
        edges.map(score).sum()
    }

    /// An upper bound on [`Self::edges`].
    pub fn best_edges(&self) -> Score {
        let best = |edge| self.0.type_scores(edge).best().max(0);
        (0..self.edge_count()).map(best).sum()
    }

    /// The query's pattern as an exact query. Each query vertex that has a list in `admitted` may
    /// take only those vertices, which are ascending, and each edge only the types that are like
    /// its term.
    pub fn exact_query(
        &self,
        pattern: &Pattern,
        parameters: &Parameters,
        admitted: Vec<Option<Vec<VertexId>>>,
    ) -> Result<Query, PatternError> {
        let numbers =
            |vertices: Vec<VertexId>| vertices.into_iter().map(|vertex| vertex.0).collect();
        let restrictions = BindRestrictions {
            has_optional_edges: false,
            vertices: admitted.into_iter().map(|list| list.map(numbers)).collect(),
            types: self.0.admitted_types(),
        };
        let query = &self.0.query;
        let graph = Arc::clone(&query.plain.graph);
        Query::bind_restricted(graph, pattern, parameters, &query.options, restrictions)?
            .with_symmetries()
    }
}
