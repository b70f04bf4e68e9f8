//! Whether a match with repeated values is the lexicographically least of its family.

use std::cmp::Ordering;

use super::chain::{Chain, Level, Permutation};
use crate::language::ast::Element;

/// Every symmetry is a product of one move from each stage, and the first few moves already say
/// where it takes those stages' points. So only ties need to be followed.
#[derive(Debug, Default)]
pub(super) struct LeastCheck {
    points: Vec<Element>,
    stages: Vec<Stage>,
}

#[derive(Debug)]
struct Stage {
    /// One for each member of the base's orbit; the identity first.
    moves: Vec<Permutation>,
    /// The next points in the order of comparison.
    settled: Vec<usize>,
}

/// The moves chosen so far, the latest first.
struct Product<'a> {
    latest: &'a Permutation,
    earlier: Option<&'a Product<'a>>,
}

impl Product<'_> {
    fn image(&self, point: usize) -> usize {
        let point = self.latest[point];
        self.earlier.map_or(point, |earlier| earlier.image(point))
    }
}

impl LeastCheck {
    pub(super) fn new(chain: &Chain, points: Vec<Element>) -> Self {
        let stages = chain.levels.iter().map(|level| Stage {
            moves: moves(level, &chain.generators[..level.generators], points.len()),
            settled: level.settled.clone(),
        });
        Self {
            stages: stages.collect(),
            points,
        }
    }

    pub(super) fn passes(&self, value_of: &impl Fn(Element) -> u32) -> bool {
        let value = |point: usize| value_of(self.points[point]);
        // From the last stage up. A move that gives the same match again then leads only to what
        // the later stages have already tried, so `compare` may stop at the first such.
        (0..self.stages.len()).rev().all(|stage| {
            let stages = &self.stages[stage..];
            (stages[0].moves[1..].iter()).all(|first| compare(stages, first, None, &value).is_ge())
        })
    }
}

/// Compares with the match its images under the symmetries that go on from `earlier` with
/// `latest`, until one is not greater.
fn compare(
    stages: &[Stage],
    latest: &Permutation,
    earlier: Option<&Product<'_>>,
    value: &impl Fn(usize) -> u32,
) -> Ordering {
    let product = Product { latest, earlier };
    let settled = stages[0].settled.iter();
    let images = settled.clone().map(|&point| value(product.image(point)));
    let order = images.cmp(settled.map(|&point| value(point)));
    match stages.get(1) {
        Some(next) if order.is_eq() => (next.moves.iter())
            .map(|following| compare(&stages[1..], following, Some(&product), value))
            .find(|order| order.is_le())
            .unwrap_or(Ordering::Greater),
        _ => order,
    }
}

fn moves(level: &Level, generators: &[Permutation], points: usize) -> Vec<Permutation> {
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
