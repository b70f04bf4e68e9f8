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
        subject: usize,
        vertex: u32,
        need: Score,
    ) -> Option<Score> {
        self.work += 1;
        if self.names[subject].is_restricted {
            return self.names[subject].known(vertex, need);
        }
        let score = match self.names[subject].lookups.is_empty() {
            true => Some(SCORE_ONE).filter(|_| need <= SCORE_ONE)?,
            false => self.score_by_term(subject, vertex, need.max(self.query.min_term_score))?,
        };
        let plain = &self.query.plain;
        let test = &plain.vertices[subject];
        let is_admitted =
            test.hull.contains(&vertex) && plain.admits(test, vertex, &mut self.checks);
        self.work += std::mem::take(&mut self.checks.work);
        is_admitted.then_some(score)
    }

    #[inline]
    fn score_by_term(&mut self, subject: usize, vertex: u32, need: Score) -> Option<Score> {
        let (graph, index) = (self.query.graph(), self.index.as_deref()?);
        let (labels, names) = (&self.scores[subject], &self.names[subject]);
        let is_changed = graph.is_changed(VertexId(vertex));
        let mut by_label = None;
        if labels.best() >= need {
            let own = match is_changed {
                true => graph.labels.of(vertex),
                false => index.labels_of(vertex),
            };
            let best = own
                .iter()
                .fold(IMPOSSIBLE, |best, &label| best.max(labels.of(label)));
            by_label = Some(best).filter(|&best| best >= need);
            self.work += own.len() as u64 / 4;
        }
        let need = by_label.map_or(need, |score| score + 1);
        let term = self.query.vertex_terms[subject].as_ref()?;
        let by_name = if names.unseen_bound < Some(need) {
            names.known(vertex, need)
        } else if is_changed {
            let name = vertex_name(graph, vertex);
            self.work += 4 * term.work(name.len());
            Some(term.score(&name)).filter(|&score| score >= need)
        } else {
            index.names.score(vertex, term, need, &mut self.work)
        };
        by_name.or(by_label)
    }

    /// Does a slice of the look-up of a pattern vertex's term among the names.
    pub(in crate::ranked) fn advance_lookup(&mut self, subject: usize) {
        let (graph, names) = (self.query.graph(), &mut self.names[subject]);
        let term = &self.query.vertex_terms[subject];
        let (Some(index), Some(term), Some(unseen)) = (&self.index, term, names.unseen_bound)
        else {
            return;
        };
        let page = (names.current_lookup.checked_sub(1))
            .map(|at| &graph.similarity.overlay_names.pages()[at]);
        let lexicon = page.map_or(&index.names, |page| page.index(&mut self.work));
        let lookup = &mut names.lookups[names.current_lookup];
        self.work += lookup.advance(lexicon, term, LOOKUP_WORK);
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
    pub(in crate::ranked) fn name_matches(&self, subject: usize) -> &[(Score, u32)] {
        &self.names[subject].found
    }

    /// The most that a name not yet found can score. `None` once all are found.
    #[inline]
    pub(in crate::ranked) fn unseen_name_bound(&self, subject: usize) -> Option<Score> {
        self.names[subject].unseen_bound
    }

    /// Whether a pattern vertex's candidates are found by name or label, not by its plain test.
    pub(in crate::ranked) fn has_scored_candidates(&self, subject: usize) -> bool {
        !self.names[subject].lookups.is_empty() || self.names[subject].is_restricted
    }

    /// Whether [`Self::named`] has every vertex that scores `need` or more.
    #[inline]
    pub(in crate::ranked) fn name_matches_cover(&self, subject: usize, need: Score) -> bool {
        let need = need.max(0);
        self.has_scored_candidates(subject)
            && self.unseen_name_bound(subject) < Some(need)
            && self.scores[subject].best() < need
    }

    /// Whether the caller chose a pattern vertex's candidates.
    pub(in crate::ranked) fn is_restricted(&self, subject: usize) -> bool {
        self.names[subject].is_restricted
    }

    /// Limits each pattern vertex to a list, which [`Self::prepare`] then scores.
    pub(in crate::ranked) fn restrict_to(&mut self, choices: Vec<Vec<u32>>) {
        for (names, choices) in self.names.iter_mut().zip(choices) {
            names.unscored_candidates = Some(choices);
        }
    }
}
