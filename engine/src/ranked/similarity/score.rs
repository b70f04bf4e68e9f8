//! Similarities as fixed-point scores, and their relation to edit distances.

/// A similarity, or a sum of them, in fixed point. Unlike floats, scores add up to the same sum in
/// any order, so a top-k search can stop when its bound exactly ties with a result.
pub(crate) type Score = i64;

/// The score of a similarity of 1. It is a multiple of every length up to 22, so most similarities
/// are represented exactly.
pub(crate) const SCORE_ONE: Score = 232_792_560 << 12;

/// The lowest score that meets a `min_similarity`. A little slack absorbs the float's rounding, so
/// that 9 edits in 10 characters still meet a threshold of 0.1.
pub(crate) fn threshold_score(min_similarity: f64) -> Score {
    ((min_similarity - 1e-9) * SCORE_ONE as f64).max(0.0) as Score
}

/// How many characters must be unedited for a score of `threshold`, where the longer of the two
/// texts has `longer` characters.
#[inline]
pub(super) fn min_unedited(longer: usize, threshold: Score) -> usize {
    let scaled = (threshold.max(0) as u64).saturating_mul(longer as u64);
    scaled.div_ceil(SCORE_ONE as u64) as usize
}

/// The score of two texts at this edit distance. Two empty texts are equal.
pub(super) fn score_of(distance: usize, longer: usize) -> Score {
    match longer {
        0 => SCORE_ONE,
        _ => SCORE_ONE * (longer - distance) as Score / longer as Score,
    }
}
