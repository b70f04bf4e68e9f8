//! The work that comes before any search: building the similarity index, scoring every label and
//! edge type, and scoring restricted candidates. All of it can stop and resume.

use super::SimilarityScorer;
use super::vocabulary::{VocabularyLookup, VocabularyScores};
use crate::graph::LcsIndex;
use crate::graph::{LazySimilarityIndex, NameDictionary};
use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::{PreparedTerm, SCORE_ONE};

impl SimilarityScorer {
    /// Prepares the scorer until it is ready or `work` reaches `until`, and returns whether it is
    /// ready. Nothing may be scored before this has returned true.
    pub(in crate::ranked) fn prepare(&mut self, until: u64) -> bool {
        if self.resume(until).is_err() {
            return false;
        }
        let graph = self.query.graph();
        if self.index.is_none() {
            // Building the index is not charged to the query, so that its steps are the same
            // whether or not it was the first to need the index.
            let mut building = self.work;
            self.index = LazySimilarityIndex::get_or_build(graph, &mut building, until);
            if self.index.is_none() {
                return false;
            }
        }
        while self.scores.len() < self.query.element_count() {
            if self.work >= until {
                return false;
            }
            self.score_vocabulary();
        }
        self.score_restricted(until)
    }

    /// Does a little of the scoring of labels or types for the next element, and appends to
    /// `scores` when that element is done.
    fn score_vocabulary(&mut self) {
        let (query, element) = (&*self.query, self.scores.len());
        let (graph, index) = (query.graph(), self.index.as_deref());
        let Some(index) = index else { return };
        let mut look_up = |term: &PreparedTerm, vocabulary: &LcsIndex, names: &NameDictionary| {
            let VocabularyLookup { next, found } = &mut self.vocabulary_lookup;
            if *next < vocabulary.len() {
                *next = vocabulary.find(*next, (term, query.min_term_score), found, &mut self.work);
            } else if *next < names.len() {
                // This label or type came with a change, after the index was built.
                let name = names.get(*next as u32);
                let scored = Some((term.score(name), *next as u32));
                found.extend(scored.filter(|&(score, _)| score >= query.min_term_score));
                *next += 1;
                self.work += 4 * term.work(name.len());
            } else {
                self.work += names.len() as u64 / 32;
                return Some(std::mem::take(&mut self.vocabulary_lookup).found);
            }
            None
        };
        let Some(edge) = element.checked_sub(query.vertex_count()) else {
            let labels = &graph.labels.names;
            return self.scores.extend(match &query.vertex_terms[element] {
                None => Some(VocabularyScores::uniform(IMPOSSIBLE)),
                Some(term) => (look_up(term, &index.labels, labels))
                    .map(|matching| VocabularyScores::new(matching, labels.len(), IMPOSSIBLE)),
            });
        };
        let (types, count) = (&query.plain.edges[edge].types, graph.types.len());
        self.scores.extend(match &query.edges[edge].term {
            _ if query.edges[edge].has_only_unknown_types => {
                Some(VocabularyScores::uniform(IMPOSSIBLE))
            }
            None if types.is_empty() => Some(VocabularyScores::uniform(SCORE_ONE)),
            None => {
                let matching = types.iter().map(|&edge_type| (SCORE_ONE, edge_type));
                Some(VocabularyScores::new(matching.collect(), count, IMPOSSIBLE))
            }
            Some(term) => look_up(term, &index.types, &graph.types).map(|mut matching| {
                matching
                    .retain(|(_, found)| types.is_empty() || types.binary_search(found).is_ok());
                let admits_untyped = query.min_term_score == 0 && types.is_empty();
                VocabularyScores::new(matching, count, if admits_untyped { 0 } else { IMPOSSIBLE })
            }),
        });
    }

    /// Scores the candidates given to [`Self::restrict_to`] until `work` reaches `until`, and
    /// returns whether all are scored.
    fn score_restricted(&mut self, until: u64) -> bool {
        for query_vertex in 0..self.names.len() {
            let Some(mut candidates) = self.names[query_vertex].unscored_candidates.take() else {
                continue;
            };
            let mut scored = self.partly_scored.take().unwrap_or_default();
            while self.work < until
                && let Some(&vertex) = candidates.last()
                && let Ok(score) = self.score_vertex(query_vertex, vertex, 0)
            {
                candidates.pop();
                if let Some(score) = score {
                    self.work += 3;
                    scored.add(score, vertex);
                }
            }
            if !candidates.is_empty() {
                (
                    self.names[query_vertex].unscored_candidates,
                    self.partly_scored,
                ) = (Some(candidates), Some(scored));
                return false;
            }
            scored.is_restricted = true;
            self.names[query_vertex] = scored;
            // The candidates' scores already include their labels, and no other vertex may come in
            // by its label.
            self.scores[query_vertex] = VocabularyScores::uniform(IMPOSSIBLE);
        }
        true
    }
}
