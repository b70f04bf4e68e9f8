//! Scores data edges against query edges and edge groups.
//!
//! A data edge scores the similarity of its type to the term. Of parallel edges, the best counts.

use super::SimilarityScorer;
use super::vocabulary::VocabularyScores;
use crate::progress::Budgeted;
use crate::ranked::query::RankedEdgeGroup;
use crate::ranked::similarity::Score;

impl SimilarityScorer {
    /// What each edge type scores for a query edge.
    #[inline]
    pub(in crate::ranked) fn type_scores(&self, edge: usize) -> &VocabularyScores {
        &self.scores[self.names.len() + edge]
    }

    /// For each query edge as written, the types that its term admits. `None` admits any.
    pub(in crate::ranked) fn admitted_types(&self) -> Vec<Option<Vec<u32>>> {
        let query = &self.query;
        let mut admitted = vec![None; query.edges.len()];
        for (edge, query_edge) in query.plain.edges.iter().enumerate() {
            let types = self
                .type_scores(edge)
                .matching
                .iter()
                .map(|&(_, number)| number);
            let is_restricted = query.edges[edge].term.is_some() && query.min_term_score > 0;
            admitted[query_edge.position] = is_restricted.then(|| types.collect());
        }
        admitted
    }

    /// What a data edge of this type scores for a query edge, if its predicates hold. `None` if the
    /// type does not match.
    #[inline]
    pub(in crate::ranked) fn score_edge_type(&self, edge: usize, edge_type: u32) -> Option<Score> {
        Some(self.type_scores(edge).of(edge_type)).filter(|&score| score >= 0)
    }

    /// The best score of a query edge whose ends take these data vertices. `None` if no data edge
    /// between them matches.
    #[inline]
    pub(in crate::ranked) fn score_edge(
        &mut self,
        edge: usize,
        ends: [u32; 2],
    ) -> Budgeted<Option<Score>> {
        Ok(self.best_edge(edge, ends)?.map(|(score, _)| score))
    }

    /// An upper bound on what an edge group scores between two data vertices: each of its edges
    /// counts at its best, even if two want the same data edge. `None` if no edge matches, or if
    /// one that may not be missing does not.
    #[inline]
    pub(in crate::ranked) fn score_edge_group(
        &mut self,
        group: &RankedEdgeGroup,
        ends: [u32; 2],
    ) -> Budgeted<Option<Score>> {
        let mut sum = None;
        for edge in group.edges.clone() {
            match self.score_edge(edge, ends)? {
                Some(score) => sum = Some(sum.unwrap_or(0) + score),
                None if self.query.edges[edge].may_be_missing => {}
                None => return Ok(None),
            }
        }
        Ok(sum)
    }
}
