//! What vertices and edges score for one query, and the look-ups of its terms so far.

mod edges;
mod names;
mod prepare;
mod vertices;
mod vocabulary;

use std::sync::Arc;

use super::query::RankedQuery;
use crate::graph::SimilarityIndex;
use crate::language::quoted;
use crate::matcher::query::CheckScratch;
use names::NameMatches;
use vocabulary::{VocabularyLookup, VocabularyScores};

/// Scores the graph's elements against a query's. A pattern vertex is given by its position, and
/// a pattern edge by its place among the plain query's edge tests.
#[derive(Clone, Debug)]
pub(super) struct SimilarityScorer {
    pub(super) query: Arc<RankedQuery>,
    /// All the query's work so far, in the units of [`crate::progress`].
    pub(super) work: u64,
    /// Empty until it is built.
    index: Option<Arc<SimilarityIndex>>,
    /// Of the labels for each pattern vertex, then of the types for each pattern edge.
    scores: Vec<VocabularyScores>,
    vocabulary_lookup: VocabularyLookup,
    names: Vec<NameMatches>,
    /// The chosen candidates of one pattern vertex, part scored.
    partly_scored: Option<NameMatches>,
    checks: CheckScratch,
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
            checks: CheckScratch::default(),
            query,
        }
    }

    /// A warning for each term that has proved to be like nothing.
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
        (names.chain(self.scores.iter().map(VocabularyScores::memory_bytes))).sum()
    }

    pub(super) fn index(&self) -> &SimilarityIndex {
        self.index.as_ref().expect("`prepare` comes first")
    }
}
