//! What a vertex scores for a pattern vertex.

use super::SimilarityScorer;
use crate::graph::{VertexId, vertex_name};
use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// The work of one slice of a look-up.
const LOOKUP_WORK: u64 = 512;

impl SimilarityScorer {
    /// A term that is this like a label is taken to mean it.
    pub(in crate::ranked) const LABEL_THRESHOLD: Score = SCORE_ONE / 10 * 7;

    /// Whether a pattern vertex has a term that means no label.
    pub(in crate::ranked) fn has_name_term(&self, vertex: usize) -> bool {
        self.query.vertex_terms[vertex].is_some()
            && self.scores[vertex].best() < Self::LABEL_THRESHOLD
    }

    /// The labels that are like a pattern vertex's term, best first.
    pub(in crate::ranked) fn label_scores(&self, vertex: usize) -> &[(Score, u32)] {
        &self.scores[vertex].matching
    }

    /// What `vertex` scores for a pattern vertex, if that is `need` or more and it has the labels
    /// and meets the conditions. It needs no look-up.
    #[inline]
    pub(in crate::ranked) fn score_vertex(
        &mut self,
        query_vertex: usize,
        vertex: u32,
        min_score: Score,
    ) -> Option<Score> {
        self.work += 1;
        if self.names[query_vertex].is_restricted {
            return self.names[query_vertex].known(vertex, min_score);
        }
        let score = match self.names[query_vertex].lookups.is_empty() {
            true => Some(SCORE_ONE).filter(|_| min_score <= SCORE_ONE)?,
            false => self.score_by_term(
                query_vertex,
                vertex,
                min_score.max(self.query.min_term_score),
            )?,
        };
        let plain = &self.query.plain;
        let filter = &plain.vertices[query_vertex];
        let is_admitted =
            filter.hull.contains(&vertex) && plain.admits(filter, vertex, &mut self.checks);
        self.work += std::mem::take(&mut self.checks.work);
        is_admitted.then_some(score)
    }

    #[inline]
    fn score_by_term(
        &mut self,
        query_vertex: usize,
        vertex: u32,
        min_score: Score,
    ) -> Option<Score> {
        let (graph, index) = (self.query.graph(), self.index.as_deref()?);
        let (labels, names) = (&self.scores[query_vertex], &self.names[query_vertex]);
        let is_changed = graph.is_changed(VertexId(vertex));
        let mut by_label = None;
        if labels.best() >= min_score {
            let own = match is_changed {
                true => graph.labels.of(vertex),
                false => index.labels_of(vertex),
            };
            let best = own
                .iter()
                .fold(IMPOSSIBLE, |best, &label| best.max(labels.of(label)));
            by_label = Some(best).filter(|&best| best >= min_score);
            self.work += own.len() as u64 / 4;
        }
        let min_score = by_label.map_or(min_score, |score| score + 1);
        let term = self.query.vertex_terms[query_vertex].as_ref()?;
        let by_name = if names.unseen_bound < Some(min_score) {
            names.known(vertex, min_score)
        } else if is_changed {
            let name = vertex_name(graph, vertex);
            self.work += 4 * term.work(name.len());
            Some(term.score(&name)).filter(|&score| score >= min_score)
        } else {
            index.names.score(vertex, term, min_score, &mut self.work)
        };
        by_name.or(by_label)
    }

    /// Does a slice of the look-up of a pattern vertex's term among the names.
    pub(in crate::ranked) fn advance_lookup(&mut self, query_vertex: usize) {
        let (graph, names) = (self.query.graph(), &mut self.names[query_vertex]);
        let term = &self.query.vertex_terms[query_vertex];
        let (Some(index), Some(term), Some(unseen)) = (&self.index, term, names.unseen_bound)
        else {
            return;
        };
        let page = (names.current_lookup.checked_sub(1))
            .map(|at| &graph.similarity.overlay_names.pages()[at]);
        let name_index = page.map_or(&index.names, |page| page.index(&mut self.work));
        let lookup = &mut names.lookups[names.current_lookup];
        self.work += lookup.advance(name_index, term, LOOKUP_WORK);
        let (found, after) = (std::mem::take(&mut lookup.found), lookup.unseen_bound());
        for (mut score, item) in found {
            let vertex = VertexId(page.map_or(item, |page| page.vertex(item)));
            self.work += 3;
            if !graph.is_live(vertex) {
                continue;
            } else if graph.is_changed(vertex) {
                // It may have had another name since.
                let name = vertex_name(graph, vertex.0);
                self.work += 4 * term.work(name.len());
                score = term.score(&name);
            }
            if score >= self.query.min_term_score {
                names.add(score, vertex.0);
            }
        }
        // All make the same passes, so the last to end one ends it for all.
        if after != Some(unseen) {
            names.current_lookup = (names.current_lookup + 1) % names.lookups.len();
            names.unseen_bound = names.lookups[names.current_lookup].unseen_bound();
        }
    }

    /// The names found so far, in the order found. Their vertices may yet fail [`Self::vertex`].
    #[inline]
    pub(in crate::ranked) fn name_matches(&self, query_vertex: usize) -> &[(Score, u32)] {
        &self.names[query_vertex].found
    }

    /// The most that a name not yet found can score. `None` once all are found.
    #[inline]
    pub(in crate::ranked) fn unseen_name_bound(&self, query_vertex: usize) -> Option<Score> {
        self.names[query_vertex].unseen_bound
    }

    /// Whether a pattern vertex's candidates are found by name or label, not by its plain test.
    pub(in crate::ranked) fn has_scored_candidates(&self, query_vertex: usize) -> bool {
        !self.names[query_vertex].lookups.is_empty() || self.names[query_vertex].is_restricted
    }

    /// Whether [`Self::named`] has every vertex that scores `need` or more.
    #[inline]
    pub(in crate::ranked) fn name_matches_cover(
        &self,
        query_vertex: usize,
        min_score: Score,
    ) -> bool {
        let min_score = min_score.max(0);
        self.has_scored_candidates(query_vertex)
            && self.unseen_name_bound(query_vertex) < Some(min_score)
            && self.scores[query_vertex].best() < min_score
    }

    /// Whether the caller chose a pattern vertex's candidates.
    pub(in crate::ranked) fn is_restricted(&self, query_vertex: usize) -> bool {
        self.names[query_vertex].is_restricted
    }

    /// Limits each pattern vertex to a list, which [`Self::prepare`] then scores.
    pub(in crate::ranked) fn restrict_to(&mut self, candidates: Vec<Vec<u32>>) {
        for (names, candidates) in self.names.iter_mut().zip(candidates) {
            names.unscored_candidates = Some(candidates);
        }
    }
}
