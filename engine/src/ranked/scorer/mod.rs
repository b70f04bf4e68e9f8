//! Scores data vertices and edges against the elements of one ranked query.
//!
//! Labels and edge types are few, so [`prepare`] scores them all before a search begins, into the
//! tables of [`vocabulary`]. Names are many, so they are looked up lazily, by falling similarity,
//! and [`names`] holds those found so far. [`vertices`] and [`edges`] then score single elements,
//! through the resumable tests of [`checks`].

mod checks;
mod edges;
mod names;
mod prepare;
mod resumable;
mod seeks;
mod vertices;
mod vocabulary;

use std::sync::Arc;

use super::query::RankedQuery;
use crate::graph::SimilarityIndex;
use crate::quoting::quoted;
use names::NameMatches;
use resumable::{RankedChecks, SeekProgress};
use vocabulary::{VocabularyLookup, VocabularyScores};

/// Scores data vertices and edges against a query's terms, and holds the look-ups made so far.
///
/// Every ranked plan works through one scorer, so the scorer also keeps the query's count of work.
/// Query vertices and edges are given by their numbers in the plain query.
#[derive(Clone, Debug)]
pub(super) struct SimilarityScorer {
    pub(super) query: Arc<RankedQuery>,
    /// All the query's work so far, in the units of [`crate::progress`].
    pub(super) work: u64,
    /// The graph's similarity index. `None` until [`Self::prepare`] has obtained it.
    index: Option<Arc<SimilarityIndex>>,
    /// The label scores of each query vertex, followed by the type scores of each query edge.
    scores: Vec<VocabularyScores>,
    /// The unfinished look-up for the next entry of `scores`.
    vocabulary_lookup: VocabularyLookup,
    /// For each query vertex, the data vertices found so far whose names are like its term.
    names: Vec<NameMatches>,
    /// The scores so far of one query vertex's restricted candidates, if the budget ran out among
    /// them.
    partly_scored: Option<NameMatches>,
    /// One for each query vertex.
    seeks: Vec<SeekProgress>,
    checks: RankedChecks,
}

impl SimilarityScorer {
    pub(super) fn new(query: Arc<RankedQuery>) -> Self {
        let names = query.vertex_terms.iter();
        Self {
            work: 0,
            index: None,
            scores: Vec::with_capacity(query.element_count()),
            vocabulary_lookup: VocabularyLookup::default(),
            names: (names.map(|term| NameMatches::new(term.as_ref(), &query))).collect(),
            partly_scored: None,
            seeks: vec![SeekProgress::Unstarted; query.vertex_count()],
            checks: RankedChecks::new(),
            query,
        }
    }

    /// A warning for each term that has proved to be like no name, label or type. A look-up that
    /// the search did not need to finish proves nothing, and gives no warning.
    pub(super) fn unmatched_terms(&self) -> Vec<String> {
        let query = &self.query;
        let terms = (query.vertex_terms.iter()).chain(query.edges.iter().map(|edge| &edge.term));
        let mut warnings = Vec::new();
        for (element, (term, scores)) in terms.zip(&self.scores).enumerate() {
            let Some(term) = term.as_ref().filter(|_| scores.best() < 0) else {
                continue;
            };
            let kind = match element < query.vertex_count() {
                false => "edge type",
                true if self.is_restricted(element)
                    || self.unseen_name_bound(element).is_some() =>
                {
                    continue;
                }
                true if self.name_matches(element).is_empty() => "name or label",
                true => continue,
            };
            let (text, threshold) = (quoted(&term.text()), query.options.min_similarity);
            warnings.push(format!(
                "no {kind} is like {text} with a similarity of {threshold} or more"
            ));
        }
        warnings
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let names = self.names.iter().map(NameMatches::memory_bytes);
        let scores = self.scores.iter().map(VocabularyScores::memory_bytes);
        names.chain(scores).sum::<usize>() + self.checks.memory_bytes()
    }

    /// The graph's similarity index. Panics unless [`Self::prepare`] has returned true.
    pub(super) fn index(&self) -> &SimilarityIndex {
        self.index.as_ref().expect("`prepare` comes first")
    }
}
