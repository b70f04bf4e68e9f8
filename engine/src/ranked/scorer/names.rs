//! Names.

use foldhash::HashMap;

use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::{PreparedTerm, QGramLookup, Score};

/// The vertices known by name for one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct NameMatches {
    /// In the base's names, then in each page of the recent ones. Empty without a term.
    pub(super) lookups: Vec<QGramLookup>,
    /// The look-up that has come least far.
    pub(super) current_lookup: usize,
    /// The most that a name not yet found can score.
    pub(super) unseen_bound: Option<Score>,
    /// In the order found.
    pub(super) found: Vec<(Score, u32)>,
    by_vertex: HashMap<u32, Score>,
    best: Option<Score>,
    /// If the caller has chosen the candidates, those that are yet to be scored.
    pub(super) unscored_candidates: Option<Vec<u32>>,
    /// Whether `found` has every candidate, each with its whole score.
    pub(super) is_restricted: bool,
}

impl NameMatches {
    pub(super) fn new(term: Option<&PreparedTerm>, query: &RankedQuery) -> Self {
        let index_count = 1 + query.graph().similarity.overlay_names.pages().len();
        let lookups = term.map_or_else(Vec::new, |term| {
            vec![QGramLookup::new(term, query.min_term_score); index_count]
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

    pub(super) fn add(&mut self, score: Score, vertex: u32) {
        if self.by_vertex.insert(vertex, score).is_none() {
            self.found.push((score, vertex));
            self.best = self.best.max(Some(score));
        }
    }

    #[inline]
    pub(super) fn known(&self, vertex: u32, min_score: Score) -> Option<Score> {
        self.best.filter(|&best| best >= min_score)?;
        (self.by_vertex.get(&vertex).copied()).filter(|&score| score >= min_score)
    }
}
