//! The lex-leader test: is a match the lexicographically least of those that the pattern's
//! symmetries map it to?
//!
//! Ordering constraints alone break all symmetry when values are distinct. Under homomorphism
//! values may repeat, and this test settles the ties.

use std::cmp::Ordering;

use super::chain::{Permutation, StabiliserChain, StabiliserLevel};
use crate::language::ast::PatternElement;

/// Compares a match with its images under a pattern's symmetries.
///
/// Every symmetry is a product of one representative from each transversal, and the first few
/// factors already decide where it takes those transversals' `settled` points. So a product is
/// extended only while its image ties with the match.
#[derive(Debug, Default)]
pub(super) struct LexLeaderCheck {
    points: Vec<PatternElement>,
    transversals: Vec<Transversal>,
}

/// The coset representatives of one level of the stabiliser chain.
#[derive(Debug)]
struct Transversal {
    /// For each point of the base's orbit, a symmetry that takes the base there. The identity is
    /// first.
    representatives: Vec<Permutation>,
    /// The points that are compared next, once this level's factor is chosen.
    settled: Vec<usize>,
}

/// The product of the representatives chosen so far, as a linked list with the latest first.
struct PermutationProduct<'a> {
    latest: &'a Permutation,
    earlier: Option<&'a PermutationProduct<'a>>,
}

impl PermutationProduct<'_> {
    fn image(&self, point: usize) -> usize {
        let point = self.latest[point];
        self.earlier.map_or(point, |earlier| earlier.image(point))
    }
}

impl LexLeaderCheck {
    pub(super) fn new(chain: &StabiliserChain, points: Vec<PatternElement>) -> Self {
        let transversals = chain.levels.iter().map(|level| Transversal {
            representatives: coset_representatives(
                level,
                &chain.generators[..level.generators],
                points.len(),
            ),
            settled: level.settled.clone(),
        });
        Self {
            transversals: transversals.collect(),
            points,
        }
    }

    /// Whether no symmetry maps the match to a smaller one.
    pub(super) fn passes(&self, value_of: &impl Fn(PatternElement) -> u32) -> bool {
        let value = |point: usize| value_of(self.points[point]);
        // The last level is tried first. A representative that maps the match to itself then leads
        // only to images that the later levels have already tried, so `compare` may stop at the
        // first one.
        (0..self.transversals.len()).rev().all(|level| {
            let transversals = &self.transversals[level..];
            (transversals[0].representatives[1..].iter())
                .all(|first| compare(transversals, first, None, &value).is_ge())
        })
    }
}

/// Compares the match's images with the match, under the symmetries whose factors begin with
/// `earlier` and `latest`. Returns the first result that is not `Greater`, if there is one.
fn compare(
    transversals: &[Transversal],
    latest: &Permutation,
    earlier: Option<&PermutationProduct<'_>>,
    value: &impl Fn(usize) -> u32,
) -> Ordering {
    let product = PermutationProduct { latest, earlier };
    let settled = transversals[0].settled.iter();
    let images = settled.clone().map(|&point| value(product.image(point)));
    let order = images.cmp(settled.map(|&point| value(point)));
    match transversals.get(1) {
        Some(next) if order.is_eq() => (next.representatives.iter())
            .map(|following| compare(&transversals[1..], following, Some(&product), value))
            .find(|order| order.is_le())
            .unwrap_or(Ordering::Greater),
        _ => order,
    }
}

/// One symmetry for each point of a level's orbit, found by a breadth-first search over the
/// generators.
fn coset_representatives(
    level: &StabiliserLevel,
    generators: &[Permutation],
    points: usize,
) -> Vec<Permutation> {
    let mut representatives: Vec<Permutation> = vec![(0..points).collect()];
    let mut reached = vec![false; points];
    reached[level.base] = true;
    let mut next = 0;
    while next < representatives.len() {
        for generator in generators {
            if !std::mem::replace(
                &mut reached[generator[representatives[next][level.base]]],
                true,
            ) {
                representatives.push(
                    representatives[next]
                        .iter()
                        .map(|&point| generator[point])
                        .collect(),
                );
            }
        }
        next += 1;
    }
    representatives
}
