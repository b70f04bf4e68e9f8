//! Brings counts, work and scores into the small range that a neural network expects of its inputs.
//!
//! The features of L2P and of SCALE both use these. Stored models were trained on them, so they
//! must not change.

use super::similarity::{SCORE_ONE, Score};

/// Approximately the logarithm to base 16 of `count + 1`. The bits of a float, read as an integer,
/// are a piecewise linear approximation of its logarithm, so this needs no call to `ln`.
#[inline]
pub(super) fn count_feature(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1_f32.to_bits();
    bits as f32 / (1 << 25) as f32
}

/// As [`count_feature`], scaled so that an amount of work too small to matter is near 0.
#[inline]
pub(super) fn work_feature(work: u64) -> f32 {
    count_feature(work / 64)
}

/// A difference of scores, scaled so that one element's full score is 3, and clamped to ±3.
#[inline]
pub(super) fn score_feature(score: Score) -> f32 {
    (score as f32 * (3.0 / SCORE_ONE as f32)).clamp(-3.0, 3.0)
}
