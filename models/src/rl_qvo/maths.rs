//! Small numeric helpers that scale features and choose among scores.

use rand::{Rng, RngExt};

/// Half the natural logarithm, which brings counts and shares into a range that suits a network.
/// The value is clamped first, so that the result is finite at 0.
pub(super) fn log_scale(value: f32) -> f32 {
    value.clamp(1e-4, 1e9).ln() / 2.0
}

/// The mean, or 0 if there are no values.
pub(super) fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len().max(1) as f32;
    values.sum::<f32>() / count
}

/// The index of the highest score, and the first such index in a tie.
pub(super) fn argmax(scores: &[f32]) -> usize {
    let indices = 0..scores.len();
    (indices.min_by(|&a, &b| scores[b].total_cmp(&scores[a]))).unwrap_or(0)
}

/// Draws an index with the softmax of the scores as its probability, by the Gumbel-max trick.
pub(super) fn sample_softmax(scores: &[f32], random: &mut impl Rng) -> usize {
    argmax(&Vec::from_iter(
        scores.iter().map(|score| score + gumbel(random)),
    ))
}

/// A draw from the standard Gumbel distribution.
pub(super) fn gumbel(random: &mut impl Rng) -> f32 {
    let uniform: f32 = random.random_range(f32::EPSILON..1.0);
    -(-uniform.ln()).ln()
}
