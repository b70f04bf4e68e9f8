//! How alike two texts are, and which of a graph's names, labels and types are like a term.
//!
//! Similarity is `1 - levenshtein / longer length`, over characters, lower-cased, with `_` read as
//! a space.

mod lexicon;
mod lookup;
mod recent;
mod term;
#[cfg(test)]
mod tests;
mod vocabulary;

pub(crate) use lexicon::QGramIndex;
pub(crate) use lookup::QGramLookup;
pub(crate) use recent::OverlayNames;
pub(crate) use term::PreparedTerm;
pub(crate) use vocabulary::LcsIndex;

/// A similarity, or a sum of them, in fixed point: a sum is then the same in any order, and a
/// search can end on a tie.
pub(crate) type Score = i64;

/// A multiple of every length up to 22, so that most similarities are exact.
pub(crate) const SCORE_ONE: Score = 232_792_560 << 12;

/// The least score that reaches a threshold. The slack keeps 9 edits in 10 within 0.1.
pub(crate) fn threshold_score(min_similarity: f64) -> Score {
    ((min_similarity - 1e-9) * SCORE_ONE as f64).max(0.0) as Score
}

/// A text as it is compared.
pub(crate) fn case_fold(text: &str) -> String {
    text.to_lowercase().replace('_', " ")
}

#[inline]
fn case_fold_ascii(byte: u8) -> u8 {
    match byte {
        b'_' => b' ',
        _ => byte.to_ascii_lowercase(),
    }
}

/// How many of the `longer` text's characters must escape editing for a score of `need`.
#[inline]
fn min_unedited(longer: usize, need: Score) -> usize {
    let scaled = (need.max(0) as u64).saturating_mul(longer as u64);
    scaled.div_ceil(SCORE_ONE as u64) as usize
}
