//! String similarity: how alike two texts are, and which of a graph's names, labels and edge types
//! are like a fuzzy term.
//!
//! Similarity is the normalised Levenshtein distance, `1 - distance / longer length`. It is taken
//! over characters after case folding, which also reads `_` as a space.
//!
//! A search follows the usual filter-and-verify plan. The indexes of [`crate::graph::indexes`] rule
//! out most texts by cheap upper bounds ([`qgram_lookup`], [`lcs_lookup`]), and only the rest have
//! their [`edit_distance`] computed. Every bound is on the number of *unedited* characters, which
//! is the longer length minus the distance.

mod edit_distance;
mod lcs_lookup;
mod qgram_lookup;
mod score;
#[cfg(test)]
mod tests;

pub(crate) use edit_distance::PreparedTerm;
pub(crate) use qgram_lookup::QGramLookup;
pub(crate) use score::{SCORE_ONE, Score, threshold_score};
