//! Scores data vertices against query vertices, and looks up the names that are like their terms.
//!
//! A data vertex scores the best similarity of the term to its name and to each of its labels.

use super::SimilarityScorer;
use crate::graph::{VertexId, vertex_name};
use crate::progress::Budgeted;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// About the work that one call of [`SimilarityScorer::advance_lookup`] does.
const LOOKUP_WORK: u64 = 512;

impl SimilarityScorer {
    /// A term that is at least this similar to some label is taken to mean a label, not a name.
    /// This guides planning only, and changes no score.
    pub(in crate::ranked) const LABEL_THRESHOLD: Score = SCORE_ONE / 10 * 7;

    /// Whether a query vertex has a term that seems to mean a name: one that is like no label.
    pub(in crate::ranked) fn has_name_term(&self, vertex: usize) -> bool {
        self.query.vertex_terms[vertex].is_some()
            && self.scores[vertex].best() < Self::LABEL_THRESHOLD
    }

    /// The score and number of each label that is like a query vertex's term, best first.
    pub(in crate::ranked) fn label_scores(&self, vertex: usize) -> &[(Score, u32)] {
        &self.scores[vertex].matching
    }

    /// What a data vertex scores for a query vertex. `None` if that is less than `min_score`, or if
    /// it lacks the labels or fails the predicates.
    ///
    /// This is the threshold algorithm's *random access*: it works however far the look-up has
    /// come.
    #[inline]
    pub(in crate::ranked) fn score_vertex(
        &mut self,
        query_vertex: usize,
        vertex: u32,
        min_score: Score,
    ) -> Budgeted<Option<Score>> {
        self.work += 1;
        if self.names[query_vertex].is_restricted {
            return Ok(self.names[query_vertex].known(vertex, min_score));
        }
        let score = match self.names[query_vertex].lookups.is_empty() {
            true => Some(SCORE_ONE).filter(|_| min_score <= SCORE_ONE),
            false => self.score_by_term(
                query_vertex,
                vertex,
                min_score.max(self.query.min_term_score),
            ),
        };
        let filter = &self.query.plain.vertices[query_vertex];
        let is_admitted = score.is_some()
            && filter.hull.contains(&vertex)
            && (filter.is_range_only || self.admits(query_vertex, vertex)?);
        Ok(score.filter(|_| is_admitted))
    }

    /// The best similarity of a query vertex's term to a data vertex's labels and name, if that is
    /// `min_score` or more.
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
        // The name matters only if it beats the labels.
        let min_score = by_label.map_or(min_score, |score| score + 1);
        let term = self.query.vertex_terms[query_vertex].as_ref()?;
        let by_name = if names.unseen_bound < Some(min_score) {
            // The look-up has already found every name that scores this much.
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

    /// Does a little more of the look-up of a query vertex's term among the names.
    ///
    /// This is the threshold algorithm's *sorted access*: each pass over the index finds the names
    /// down to a lower score, and lowers [`Self::unseen_name_bound`].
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
                // The vertex may have been renamed since this name was indexed.
                let name = vertex_name(graph, vertex.0);
                self.work += 4 * term.work(name.len());
                score = term.score(&name);
            }
            if score >= self.query.min_term_score {
                names.add(score, vertex.0);
            }
        }
        // The look-ups make the same passes, and take turns at each. So the bound falls only when
        // the last of them has ended the pass.
        if after != Some(unseen) {
            names.current_lookup = (names.current_lookup + 1) % names.lookups.len();
            names.unseen_bound = names.lookups[names.current_lookup].unseen_bound();
        }
    }

    /// The score and data vertex of each name found so far, in the order found. Labels and
    /// predicates are not checked, so these may yet fail [`Self::score_vertex`].
    #[inline]
    pub(in crate::ranked) fn name_matches(&self, query_vertex: usize) -> &[(Score, u32)] {
        &self.names[query_vertex].found
    }

    /// The highest score among [`Self::name_matches`].
    pub(in crate::ranked) fn best_name_match(&self, query_vertex: usize) -> Option<Score> {
        self.names[query_vertex].best
    }

    /// The most that a name not yet found can score. `None` once all are found.
    #[inline]
    pub(in crate::ranked) fn unseen_name_bound(&self, query_vertex: usize) -> Option<Score> {
        self.names[query_vertex].unseen_bound
    }

    /// Whether a query vertex's candidates come from its term or from a restricted list, and so can
    /// be listed by score. Otherwise they all score 1.
    pub(in crate::ranked) fn has_scored_candidates(&self, query_vertex: usize) -> bool {
        !self.names[query_vertex].lookups.is_empty() || self.names[query_vertex].is_restricted
    }

    /// Whether [`Self::name_matches`] has every data vertex that scores `min_score` or more.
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

    /// Whether a query vertex may take only the candidates given to [`Self::restrict_to`].
    pub(in crate::ranked) fn is_restricted(&self, query_vertex: usize) -> bool {
        self.names[query_vertex].is_restricted
    }

    /// Limits each query vertex to a list of data vertices, which [`Self::prepare`] then scores.
    pub(in crate::ranked) fn restrict_to(&mut self, candidates: Vec<Vec<u32>>) {
        for (names, candidates) in self.names.iter_mut().zip(candidates) {
            names.unscored_candidates = Some(candidates);
        }
    }
}
