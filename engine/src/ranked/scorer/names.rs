//! The state of one query vertex's look-up among the names of the data vertices.

use foldhash::HashMap;

use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::{PreparedTerm, QGramLookup, Score};

/// The data vertices found so far whose names are like one query vertex's term, with a bound on
/// those not found yet.
///
/// If the caller restricts the query vertex to a list of candidates, as SCALE does, this holds
/// those candidates instead.
#[derive(Clone, Debug, Default)]
pub(super) struct NameMatches {
    /// One look-up in the base's names, then one in each page of the overlay's. Empty if the query
    /// vertex has no term.
    pub(super) lookups: Vec<QGramLookup>,
    /// The index in `lookups` of the one that is furthest behind, and so goes next.
    pub(super) current_lookup: usize,
    /// The most that a name not yet found can score. `None` once all are found.
    pub(super) unseen_bound: Option<Score>,
    /// The score and data vertex of each name found, in the order found.
    pub(super) found: Vec<(Score, u32)>,
    /// The same scores, by data vertex.
    by_vertex: HashMap<u32, Score>,
    /// The highest score in `found`.
    pub(super) best: Option<Score>,
    /// If the caller has restricted the candidates, those that are yet to be scored.
    pub(super) unscored_candidates: Option<Vec<u32>>,
    /// Whether `found` is the caller's list of candidates, each with its final score. No other data
    /// vertex can then match.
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

    /// The score of `vertex`, if it has been found and scores `min_score` or more.
    #[inline]
    pub(super) fn known(&self, vertex: u32, min_score: Score) -> Option<Score> {
        self.best.filter(|&best| best >= min_score)?;
        (self.by_vertex.get(&vertex).copied()).filter(|&score| score >= min_score)
    }
}
