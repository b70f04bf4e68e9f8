//! Seeded generators of graphs, patterns and conditions.

mod conditions;
mod graphs;
mod shapes;
mod twins;

use rand::SeedableRng;
use rand::seq::IndexedRandom;

pub(crate) use graphs::Palette;
pub(crate) use shapes::{grown_shape, small_shape};

pub(crate) type Random = rand_pcg::Pcg64;

/// A generator for each of `cases` seeds, or for `MATCHING_ROUNDS` times as many.
pub(crate) fn seeds(cases: u64) -> impl Iterator<Item = (u64, Random)> {
    let rounds = std::env::var("MATCHING_ROUNDS").map_or(1, |text| text.parse().unwrap());
    (0..cases * rounds).map(|seed| (seed, Random::seed_from_u64(seed)))
}

pub(crate) fn pick<T: Clone>(random: &mut Random, items: &[T]) -> T {
    items.choose(random).unwrap().clone()
}
