//! What each label scores for a pattern vertex, and each type for a pattern edge.

use std::cmp::Reverse;

use super::Scorer;
use crate::graph::Names;
use crate::ranked::DEAD;
use crate::ranked::similarity::{ONE, Score, Term, Vocabulary};

/// The scores of all labels, or of all types, for one element of the pattern.
#[derive(Clone, Debug)]
pub(crate) struct Scores {
    /// Those that fit, best first, unless all fit alike.
    pub(crate) fitting: Vec<(Score, u32)>,
    by_number: Vec<Score>,
    /// For any number beyond `by_number`, as that of no type is.
    pub(crate) other: Score,
}

impl Scores {
    pub(super) fn alike(score: Score) -> Self {
        Self {
            fitting: Vec::new(),
            by_number: Vec::new(),
            other: score,
        }
    }

    fn new(mut fitting: Vec<(Score, u32)>, count: usize, other: Score) -> Self {
        fitting.sort_unstable_by_key(|&(score, number)| (Reverse(score), number));
        let mut by_number = vec![DEAD; count];
        for &(score, number) in &fitting {
            by_number[number as usize] = score;
        }
        Self {
            fitting,
            by_number,
            other,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.fitting[..]) + size_of_val(&self.by_number[..])
    }

    /// [`DEAD`] for one that does not fit.
    #[inline]
    pub(crate) fn of(&self, number: u32) -> Score {
        *self.by_number.get(number as usize).unwrap_or(&self.other)
    }

    #[inline]
    pub(crate) fn best(&self) -> Score {
        (self.fitting.first()).map_or(self.other, |&(score, _)| score.max(self.other))
    }
}

/// A term's look-up among labels or types, part done.
#[derive(Clone, Debug, Default)]
pub(super) struct Scoring {
    next: usize,
    found: Vec<(Score, u32)>,
}

impl Scorer {
    /// A term that is this like a label is taken to mean it.
    pub(crate) const MEANS_LABEL: Score = ONE / 10 * 7;

    /// Whether a pattern vertex has a term that means no label.
    pub(crate) fn is_name(&self, vertex: usize) -> bool {
        self.query.vertex_terms[vertex].is_some() && self.scores[vertex].best() < Self::MEANS_LABEL
    }

    /// Does a slice of the next element's labels or types.
    pub(super) fn score_vocabulary(&mut self) {
        let (query, element) = (&*self.query, self.scores.len());
        let (graph, index) = (query.graph(), self.index.as_deref());
        let Some(index) = index else { return };
        let mut look_up = |term: &Term, vocabulary: &Vocabulary, names: &Names| {
            let Scoring { next, found } = &mut self.scoring;
            if *next < vocabulary.len() {
                *next = vocabulary.find(*next, (term, query.least), found, &mut self.work);
            } else if *next < names.len() {
                // It is newer than the index.
                let name = names.get(*next as u32);
                let scored = Some((term.score(name), *next as u32));
                found.extend(scored.filter(|&(score, _)| score >= query.least));
                *next += 1;
                self.work += 4 * term.work(name.len());
            } else {
                self.work += names.len() as u64 / 32;
                return Some(std::mem::take(&mut self.scoring).found);
            }
            None
        };
        let Some(edge) = element.checked_sub(query.vertex_count()) else {
            let labels = &graph.labels.names;
            return self.scores.extend(match &query.vertex_terms[element] {
                None => Some(Scores::alike(DEAD)),
                Some(term) => (look_up(term, &index.labels, labels))
                    .map(|fitting| Scores::new(fitting, labels.len(), DEAD)),
            });
        };
        let (types, count) = (&query.plain.edge_tests[edge].types, graph.types.len());
        self.scores.extend(match &query.edges[edge].term {
            _ if query.edges[edge].is_hopeless => Some(Scores::alike(DEAD)),
            None if types.is_empty() => Some(Scores::alike(ONE)),
            None => {
                let fitting = types.iter().map(|&edge_type| (ONE, edge_type));
                Some(Scores::new(fitting.collect(), count, DEAD))
            }
            Some(term) => look_up(term, &index.types, &graph.types).map(|mut fitting| {
                fitting.retain(|(_, found)| types.is_empty() || types.binary_search(found).is_ok());
                let admits_untyped = query.least == 0 && types.is_empty();
                Scores::new(fitting, count, if admits_untyped { 0 } else { DEAD })
            }),
        });
    }

    /// The labels that are like a pattern vertex's term, best first.
    pub(crate) fn labels(&self, vertex: usize) -> &[(Score, u32)] {
        &self.scores[vertex].fitting
    }

    /// For each pattern edge as written, the types that its term admits. `None` for any.
    pub(crate) fn admitted_types(&self) -> Vec<Option<Vec<u32>>> {
        let query = &self.query;
        let mut admitted = vec![None; query.edges.len()];
        for (edge, test) in query.plain.edge_tests.iter().enumerate() {
            let types = self.types(edge).fitting.iter().map(|&(_, number)| number);
            let is_narrowed = query.edges[edge].term.is_some() && query.least > 0;
            admitted[test.position] = is_narrowed.then(|| types.collect());
        }
        admitted
    }

    #[inline]
    pub(crate) fn types(&self, edge: usize) -> &Scores {
        &self.scores[self.names.len() + edge]
    }
}
