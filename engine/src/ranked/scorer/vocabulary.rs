//! What each label scores for a pattern vertex, and each type for a pattern edge.

use std::cmp::Reverse;

use super::SimilarityScorer;
use crate::graph::NameDictionary;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::{LcsIndex, PreparedTerm, SCORE_ONE, Score};

/// The scores of all labels, or of all types, for one element of the pattern.
#[derive(Clone, Debug)]
pub(crate) struct VocabularyScores {
    /// Those that fit, best first, unless all fit alike.
    pub(crate) matching: Vec<(Score, u32)>,
    by_number: Vec<Score>,
    /// For any number beyond `by_number`, as that of no type is.
    pub(crate) default: Score,
}

impl VocabularyScores {
    pub(super) fn uniform(score: Score) -> Self {
        Self {
            matching: Vec::new(),
            by_number: Vec::new(),
            default: score,
        }
    }

    fn new(mut fitting: Vec<(Score, u32)>, count: usize, other: Score) -> Self {
        fitting.sort_unstable_by_key(|&(score, number)| (Reverse(score), number));
        let mut by_number = vec![IMPOSSIBLE; count];
        for &(score, number) in &fitting {
            by_number[number as usize] = score;
        }
        Self {
            matching: fitting,
            by_number,
            default: other,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.matching[..]) + size_of_val(&self.by_number[..])
    }

    /// [`IMPOSSIBLE`] for one that does not fit.
    #[inline]
    pub(crate) fn of(&self, number: u32) -> Score {
        *self.by_number.get(number as usize).unwrap_or(&self.default)
    }

    #[inline]
    pub(crate) fn best(&self) -> Score {
        (self.matching.first()).map_or(self.default, |&(score, _)| score.max(self.default))
    }
}

/// A term's look-up among labels or types, part done.
#[derive(Clone, Debug, Default)]
pub(super) struct VocabularyLookup {
    next: usize,
    found: Vec<(Score, u32)>,
}

impl SimilarityScorer {
    /// A term that is this like a label is taken to mean it.
    pub(crate) const LABEL_THRESHOLD: Score = SCORE_ONE / 10 * 7;

    /// Whether a pattern vertex has a term that means no label.
    pub(crate) fn has_name_term(&self, vertex: usize) -> bool {
        self.query.vertex_terms[vertex].is_some()
            && self.scores[vertex].best() < Self::LABEL_THRESHOLD
    }

    /// Does a slice of the next element's labels or types.
    pub(super) fn score_vocabulary(&mut self) {
        let (query, element) = (&*self.query, self.scores.len());
        let (graph, index) = (query.graph(), self.index.as_deref());
        let Some(index) = index else { return };
        let mut look_up = |term: &PreparedTerm, vocabulary: &LcsIndex, names: &NameDictionary| {
            let VocabularyLookup { next, found } = &mut self.vocabulary_lookup;
            if *next < vocabulary.len() {
                *next = vocabulary.find(*next, (term, query.min_term_score), found, &mut self.work);
            } else if *next < names.len() {
                // It is newer than the index.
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
                    .map(|fitting| VocabularyScores::new(fitting, labels.len(), IMPOSSIBLE)),
            });
        };
        let (types, count) = (&query.plain.edges[edge].types, graph.types.len());
        self.scores.extend(match &query.edges[edge].term {
            _ if query.edges[edge].has_only_unknown_types => {
                Some(VocabularyScores::uniform(IMPOSSIBLE))
            }
            None if types.is_empty() => Some(VocabularyScores::uniform(SCORE_ONE)),
            None => {
                let fitting = types.iter().map(|&edge_type| (SCORE_ONE, edge_type));
                Some(VocabularyScores::new(fitting.collect(), count, IMPOSSIBLE))
            }
            Some(term) => look_up(term, &index.types, &graph.types).map(|mut fitting| {
                fitting.retain(|(_, found)| types.is_empty() || types.binary_search(found).is_ok());
                let admits_untyped = query.min_term_score == 0 && types.is_empty();
                VocabularyScores::new(fitting, count, if admits_untyped { 0 } else { IMPOSSIBLE })
            }),
        });
    }

    /// The labels that are like a pattern vertex's term, best first.
    pub(crate) fn label_scores(&self, vertex: usize) -> &[(Score, u32)] {
        &self.scores[vertex].matching
    }

    /// For each pattern edge as written, the types that its term admits. `None` for any.
    pub(crate) fn admitted_types(&self) -> Vec<Option<Vec<u32>>> {
        let query = &self.query;
        let mut admitted = vec![None; query.edges.len()];
        for (edge, test) in query.plain.edges.iter().enumerate() {
            let types = self
                .type_scores(edge)
                .matching
                .iter()
                .map(|&(_, number)| number);
            let is_narrowed = query.edges[edge].term.is_some() && query.min_term_score > 0;
            admitted[test.position] = is_narrowed.then(|| types.collect());
        }
        admitted
    }

    #[inline]
    pub(crate) fn type_scores(&self, edge: usize) -> &VocabularyScores {
        &self.scores[self.names.len() + edge]
    }
}
