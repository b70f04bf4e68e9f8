//! Seeded random numbers, so that a failing case can be repeated from its seed.

use rand::SeedableRng;
use rand::seq::IndexedRandom;

/// The random number generator of every test here.
pub(crate) type TestRng = rand_pcg::Pcg64;

/// A generator for each of `cases` seeds, or for `MATCHING_ROUNDS` times as many.
pub(crate) fn seeds(cases: u64) -> impl Iterator<Item = (u64, TestRng)> {
    let rounds = std::env::var("MATCHING_ROUNDS").map_or(1, |text| text.parse().unwrap());
    (0..cases * rounds).map(|seed| (seed, TestRng::seed_from_u64(seed)))
}

/// One of `items`, at random. Repeat an item to make it likelier.
pub(crate) fn pick<T: Clone>(random: &mut TestRng, items: &[T]) -> T {
    items.choose(random).unwrap().clone()
}
