//! The lex-leader test: is a match the lexicographically least of those that the pattern's
//! symmetries map it to?
//!
//! Ordering constraints alone break all symmetry when values are distinct. Under homomorphism
//! values may repeat, and this test settles the ties.

use std::cmp::Ordering;

use super::chain::{Permutation, StabiliserChain, StabiliserLevel};
use crate::language::ast::PatternElement;
use crate::progress::{Budgeted, Metered, WorkMeter};

/// While the symmetries times the points are at most this many, a test costs about its usual price.
/// Beyond that, each image is charged for.
const MAX_SMALL_GROUP: usize = 1024;

/// Compares a match with its images under a pattern's symmetries.
///
/// Every symmetry is a product of one representative from each transversal, and the first few
/// factors already decide where it takes those transversals' `settled` points. So a product is
/// extended only while its image ties with the match.
#[derive(Debug, Default)]
pub(super) struct LexLeaderCheck {
    points: Vec<PatternElement>,
    transversals: Vec<Transversal>,
    is_large: bool,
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
            is_large: chain.group_size().saturating_mul(points.len()) > MAX_SMALL_GROUP,
            points,
        }
    }

    /// Whether no symmetry maps the match to a smaller one.
    pub(super) fn passes(
        &self,
        value_of: &impl Fn(PatternElement) -> u32,
        meter: &mut WorkMeter,
    ) -> Budgeted<bool> {
        let value = |point: usize| value_of(self.points[point]);
        // The last level is tried first. A representative that maps the match to itself then leads
        // only to images that the later levels have already tried, so `compare` may stop at the
        // first one.
        meter.all(self.transversals.len(), |meter, tried| {
            let level = self.transversals.len() - 1 - tried;
            let moving = &self.transversals[level].representatives[1..];
            meter.all(moving.len(), |meter, at| {
                Ok(self
                    .compare(level, &moving[at], None, &value, meter)?
                    .is_ge())
            })
        })
    }

    /// Compares the match's images with the match, under the symmetries whose factors up to `level`
    /// are `earlier` and `latest`. Returns the first result that is not `Greater`, if there is one.
    fn compare(
        &self,
        level: usize,
        latest: &Permutation,
        earlier: Option<&PermutationProduct<'_>>,
        value: &impl Fn(usize) -> u32,
        meter: &mut WorkMeter,
    ) -> Budgeted<Ordering> {
        let product = PermutationProduct { latest, earlier };
        let settled = self.transversals[level].settled.iter();
        let mut read = 0;
        let images = settled.clone().map(|&point| {
            read += 1;
            value(product.image(point))
        });
        let mut order = images.cmp(settled.map(|&point| value(point)));
        if self.is_large && !meter.is_resuming() {
            meter.charge_bulk(1 + read);
        }
        if let Some(next) = self.transversals.get(level + 1).filter(|_| order.is_eq()) {
            meter.all(next.representatives.len(), |meter, at| {
                let following = &next.representatives[at];
                order = self.compare(level + 1, following, Some(&product), value, meter)?;
                Ok(order.is_gt())
            })?;
        }
        Ok(order)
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
