//! Scaling features, and choosing by scores.

use rand::{Rng, RngExt};

/// A logarithm that brings counts and shares near 1, and is finite at 0.
pub(super) fn log_scale(value: f32) -> f32 {
    value.clamp(1e-4, 1e9).ln() / 2.0
}

pub(super) fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len().max(1) as f32;
    values.sum::<f32>() / count
}

/// The place of the highest score.
pub(super) fn argmax(scores: &[f32]) -> usize {
    let places = 0..scores.len();
    (places.min_by(|&a, &b| scores[b].total_cmp(&scores[a]))).unwrap_or(0)
}

/// A place, drawn with the softmax of the scores as its probability.
pub(super) fn sample_softmax(scores: &[f32], random: &mut impl Rng) -> usize {
    argmax(&Vec::from_iter(
        scores.iter().map(|score| score + gumbel(random)),
    ))
}

pub(super) fn gumbel(random: &mut impl Rng) -> f32 {
    let uniform: f32 = random.random_range(f32::EPSILON..1.0);
    -(-uniform.ln()).ln()
}
