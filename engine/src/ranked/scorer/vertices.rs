//! What a vertex scores for a pattern vertex.

use foldhash::HashMap;

use super::SimilarityScorer;
use crate::graph::{VertexId, vertex_name};
use crate::ranked::similarity::{PreparedTerm, QGramLookup, SCORE_ONE, Score};
use crate::ranked::{IMPOSSIBLE, RankedQuery};

/// The work of one slice of a look-up.
const LOOKUP_WORK: u64 = 512;

/// The vertices known by name for one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct NameMatches {
    /// In the base's names, then in each page of the recent ones. Empty without a term.
    lookups: Vec<QGramLookup>,
    /// The look-up that has come least far.
    current_lookup: usize,
    /// The most that a name not yet found can score.
    unseen_bound: Option<Score>,
    /// In the order found.
    found: Vec<(Score, u32)>,
    by_vertex: HashMap<u32, Score>,
    best: Option<Score>,
    /// If the caller has chosen the candidates, those that are yet to be scored.
    unscored_candidates: Option<Vec<u32>>,
    /// Whether `found` has every candidate, each with its whole score.
    is_restricted: bool,
}

impl NameMatches {
    pub(super) fn new(term: Option<&PreparedTerm>, query: &RankedQuery) -> Self {
        let lexicons = 1 + query.graph().similarity.overlay_names.pages().len();
        let lookups = term.map_or_else(Vec::new, |term| {
            vec![QGramLookup::new(term, query.min_term_score); lexicons]
        });
        Self {
            unseen_bound: lookups.first().and_then(QGramLookup::unseen_bound),
            lookups,
            ..Self::default()
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.found.capacity() + self.by_vertex.capacity()) * size_of::<(Score, u32)>()
    }

    fn add(&mut self, score: Score, vertex: u32) {
        if self.by_vertex.insert(vertex, score).is_none() {
            self.found.push((score, vertex));
            self.best = self.best.max(Some(score));
        }
    }

    #[inline]
    fn known(&self, vertex: u32, need: Score) -> Option<Score> {
        self.best.filter(|&best| best >= need)?;
        (self.by_vertex.get(&vertex).copied()).filter(|&score| score >= need)
    }
}

impl SimilarityScorer {
    /// What `vertex` scores for a pattern vertex, if that is `need` or more and it has the labels
    /// and meets the conditions. It needs no look-up.
    #[inline]
    pub(crate) fn score_vertex(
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
    pub(crate) fn advance_lookup(&mut self, subject: usize) {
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
    pub(crate) fn name_matches(&self, subject: usize) -> &[(Score, u32)] {
        &self.names[subject].found
    }

    /// The most that a name not yet found can score. `None` once all are found.
    #[inline]
    pub(crate) fn unseen_name_bound(&self, subject: usize) -> Option<Score> {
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

    pub(super) fn score_restricted(&mut self, until: u64) -> bool {
        for subject in 0..self.names.len() {
            let Some(mut choices) = self.names[subject].unscored_candidates.take() else {
                continue;
            };
            let mut scored = self.partly_scored.take().unwrap_or_default();
            while self.work < until
                && let Some(vertex) = choices.pop()
            {
                if let Some(score) = self.score_vertex(subject, vertex, 0) {
                    self.work += 3;
                    scored.add(score, vertex);
                }
            }
            if !choices.is_empty() {
                (self.names[subject].unscored_candidates, self.partly_scored) =
                    (Some(choices), Some(scored));
                return false;
            }
            scored.is_restricted = true;
            self.names[subject] = scored;
            self.scores[subject] = super::VocabularyScores::uniform(IMPOSSIBLE);
        }
        true
    }
}
