//! Whether a match with repeated values is the lexicographically least of its family.

use std::cmp::Ordering;

use super::chain::{Permutation, StabiliserChain, StabiliserLevel};
use crate::language::ast::PatternElement;

/// Every symmetry is a product of one move from each stage, and the first few moves already say
/// where it takes those stages' points. So only ties need to be followed.
#[derive(Debug, Default)]
pub(super) struct LexLeaderCheck {
    points: Vec<PatternElement>,
    transversals: Vec<Transversal>,
}

#[derive(Debug)]
struct Transversal {
    /// One for each member of the base's orbit; the identity first.
    representatives: Vec<Permutation>,
    /// The next points in the order of comparison.
    settled: Vec<usize>,
}

/// The moves chosen so far, the latest first.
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
        let stages = chain.levels.iter().map(|level| Transversal {
            representatives: coset_representatives(
                level,
                &chain.generators[..level.generators],
                points.len(),
            ),
            settled: level.settled.clone(),
        });
        Self {
            transversals: stages.collect(),
            points,
        }
    }

    pub(super) fn passes(&self, value_of: &impl Fn(PatternElement) -> u32) -> bool {
        let value = |point: usize| value_of(self.points[point]);
        // From the last stage up. A move that gives the same match again then leads only to what
        // the later stages have already tried, so `compare` may stop at the first such.
        (0..self.transversals.len()).rev().all(|stage| {
            let stages = &self.transversals[stage..];
            (stages[0].representatives[1..].iter())
                .all(|first| compare(stages, first, None, &value).is_ge())
        })
    }
}

/// Compares with the match its images under the symmetries that go on from `earlier` with
/// `latest`, until one is not greater.
fn compare(
    stages: &[Transversal],
    latest: &Permutation,
    earlier: Option<&PermutationProduct<'_>>,
    value: &impl Fn(usize) -> u32,
) -> Ordering {
    let product = PermutationProduct { latest, earlier };
    let settled = stages[0].settled.iter();
    let images = settled.clone().map(|&point| value(product.image(point)));
    let order = images.cmp(settled.map(|&point| value(point)));
    match stages.get(1) {
        Some(next) if order.is_eq() => (next.representatives.iter())
            .map(|following| compare(&stages[1..], following, Some(&product), value))
            .find(|order| order.is_le())
            .unwrap_or(Ordering::Greater),
        _ => order,
    }
}

fn coset_representatives(
    level: &StabiliserLevel,
    generators: &[Permutation],
    points: usize,
) -> Vec<Permutation> {
    let mut moves: Vec<Permutation> = vec![(0..points).collect()];
    let mut reached = vec![false; points];
    reached[level.base] = true;
    let mut next = 0;
    while next < moves.len() {
        for generator in generators {
            if !std::mem::replace(&mut reached[generator[moves[next][level.base]]], true) {
                moves.push(moves[next].iter().map(|&point| generator[point]).collect());
            }
        }
        next += 1;
    }
    moves
}
