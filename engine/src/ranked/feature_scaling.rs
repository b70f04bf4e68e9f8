//! Scaling.

use super::similarity::{SCORE_ONE, Score};

/// About the logarithm to base 16 of one more than `count`, which is what a float's bits are.
#[inline]
pub(super) fn count_feature(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1_f32.to_bits();
    bits as f32 / (1 << 25) as f32
}

/// As [`logarithm`], with work too small to matter near 0.
#[inline]
pub(super) fn work_feature(work: u64) -> f32 {
    count_feature(work / 64)
}

/// A difference of scores, in thirds of one element's.
#[inline]
pub(super) fn score_feature(score: Score) -> f32 {
    (score as f32 * (3.0 / SCORE_ONE as f32)).clamp(-3.0, 3.0)
}
