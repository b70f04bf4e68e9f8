//! Counts systems of distinct representatives (SDRs): the ways in which several classes of
//! variables can each pick values from their own list, with no value picked twice.
//!
//! This is dynamic programming over the *regions* of the lists' Venn diagram: the sets of values
//! that are in exactly the same lists. The table is indexed by how many shared values each class
//! has picked, and takes in one region at a time. Every term is positive, so saturating arithmetic
//! is exact for any count below 2^64 - 1.

use super::super::constraint_graph::connected_component;
use crate::matcher::kernels::Kernels;
use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// Beyond this many additions, assigning a variable first is the better way to stay responsive.
const MAX_ADDITIONS: usize = 1 << 20;
/// A set of classes is held in a `u32`.
const MAX_CLASSES: usize = 32;
/// More shared values than this are merged, and not sorted.
const MAX_SORTED_VALUES: usize = 4096;

/// Variables that have the same domain, and so pick their values together.
#[derive(Clone, Copy, Debug)]
pub(super) struct VariableClass {
    /// How many variables there are.
    pub(super) picks: usize,
    /// Whether each arrangement of the picked values counts. It does not if they must ascend.
    pub(super) is_arranged: bool,
}

/// Counts systems of distinct representatives. It holds only scratch memory.
#[derive(Clone, Debug, Default)]
pub(super) struct SdrCounter {
    common: Vec<u32>,
    /// Each entry has a value that two classes share in its high half, and their bits in its low
    /// half.
    shared: Vec<u64>,
    /// For each shared value, the set of classes that have it. It is sorted, so a region is a run.
    owners: Vec<u32>,
    axes: Vec<SdrAxis>,
    table: Vec<u64>,
    term: Vec<u64>,
    next_term: Vec<u64>,
}

/// One class's dimension of the table, which is indexed by how many shared values it has picked.
#[derive(Clone, Copy, Debug, Default)]
struct SdrAxis {
    picks: usize,
    /// How many values it alone has.
    own: usize,
    /// How many values it shares, and the set of classes that it shares them with.
    shared: usize,
    sharers: u32,
    stride: usize,
}

impl SdrAxis {
    fn length(self) -> usize {
        self.picks.min(self.shared) + 1
    }
}

fn members(classes: u32) -> BitMask<1> {
    BitMask([classes.into()])
}

impl SdrCounter {
    /// Whether this many classes, with this many values between them, are too many to count.
    pub(super) fn is_too_large(classes: usize, values: usize) -> bool {
        classes > MAX_CLASSES || classes.saturating_sub(1) * values > MAX_ADDITIONS
    }

    /// Counts the ways to pick, where `list` gives each class's values. `None` if that would take
    /// too long.
    pub(super) fn count<'a>(
        &mut self,
        kernels: Kernels,
        classes: &[VariableClass],
        list: impl Fn(usize) -> &'a [u32],
        work: &mut u64,
    ) -> Option<u64> {
        let values: usize = (0..classes.len()).map(|class| list(class).len()).sum();
        if Self::is_too_large(classes.len(), values) {
            return None;
        }
        self.find_shared(kernels, classes, list);
        *work += (classes.len() * classes.len() + self.shared.len()) as u64;
        let mut product = (classes.iter().filter(|class| class.is_arranged))
            .flat_map(|class| 2..=class.picks as u64)
            .fold(1, u64::saturating_mul);
        let mut rest: BitMask<1> = (0..classes.len()).collect();
        while let Some(first) = rest.first() {
            let group = connected_component(BitMask::singleton(first), rest, |class| {
                members(self.axes[class].sharers)
            });
            rest = rest - group;
            let count = match self.axes[first] {
                SdrAxis {
                    shared: 0,
                    own,
                    picks,
                    ..
                } => binomial(own, picks),
                _ => self.count_group(group, work)?,
            };
            product = product.saturating_mul(count);
        }
        Some(product)
    }

    /// Intersects every pair of lists, and fills in `owners` and `axes`.
    fn find_shared<'a>(
        &mut self,
        kernels: Kernels,
        classes: &[VariableClass],
        list: impl Fn(usize) -> &'a [u32],
    ) {
        self.shared.clear();
        self.axes.clear();
        for (second, class) in classes.iter().enumerate() {
            let values = list(second);
            self.axes.push(SdrAxis {
                picks: class.picks,
                own: values.len(),
                ..SdrAxis::default()
            });
            self.common.resize(self.common.len().max(values.len()), 0);
            for first in 0..second {
                let count = kernels.intersect(list(first), values, &mut self.common);
                let pair = 1 << first | 1 << second;
                (self.shared).extend(
                    self.common[..count]
                        .iter()
                        .map(|&value| u64::from(value) << 32 | pair),
                );
            }
        }
        // Each pair of lists gives an ascending run, and long runs are quicker to merge than to sort.
        match self.shared.len() {
            ..=MAX_SORTED_VALUES => self.shared.sort_unstable(),
            _ => self.shared.sort(),
        }
        self.owners.clear();
        let by_value = self
            .shared
            .chunk_by(|left, right| left >> 32 == right >> 32);
        self.owners
            .extend(by_value.map(|pairs| pairs.iter().fold(0, |all, &pair| all | pair as u32)));
        self.owners.sort_unstable();
        for same in self.owners.chunk_by(u32::eq) {
            for class in members(same[0]) {
                let axis = &mut self.axes[class];
                axis.own -= same.len();
                axis.shared += same.len();
                axis.sharers |= same[0];
            }
        }
    }

    /// Counts the ways for a connected group of classes to pick their values, ignoring
    /// arrangements.
    fn count_group(&mut self, group: BitMask<1>, work: &mut u64) -> Option<u64> {
        let mut size = 1;
        for class in group {
            self.axes[class].stride = size;
            size = Some(size * self.axes[class].length()).filter(|&size| size <= MAX_ADDITIONS)?;
        }
        let regions = (self.owners.chunk_by(u32::eq))
            .map(|same| (members(same[0]), same.len()))
            .filter(|region| region.0.intersects(group));
        let most_picks = |owners: BitMask<1>, values: usize| {
            values.min(owners.into_iter().map(|class| self.axes[class].picks).sum())
        };
        let passes: usize = regions
            .clone()
            .map(|(owners, values)| most_picks(owners, values) * (owners.len() + 1))
            .sum();
        if passes * size > MAX_ADDITIONS {
            return None;
        }
        *work += scan_work(passes * (size + 8));

        self.table.clear();
        self.table.resize(size, 0);
        self.table[0] = 1;
        for (owners, values) in regions {
            // `term` counts the ways to hand out `picked` given values of the region among its
            // classes.
            self.term.clone_from(&self.table);
            for picked in 1..=most_picks(owners, values) {
                self.next_term.clear();
                self.next_term.resize(size, 0);
                for class in owners {
                    add_one_pick(self.axes[class], &self.term, &mut self.next_term);
                }
                std::mem::swap(&mut self.term, &mut self.next_term);
                add_scaled(&mut self.table, &self.term, binomial(values, picked));
            }
        }
        // Each class takes the rest of its picks from the values that it alone has, which sums its
        // axis out of the table.
        for class in group {
            let axis = self.axes[class];
            size /= axis.length();
            self.term.clear();
            self.term
                .extend((0..axis.length()).map(|picked| binomial(axis.own, axis.picks - picked)));
            for at in 0..size {
                let row = self.table[at * axis.length()..].iter().zip(&self.term);
                self.table[at] = row.fold(0_u64, |sum, (ways, rest)| {
                    sum.saturating_add(ways.saturating_mul(*rest))
                });
            }
        }
        Some(self.table[0])
    }
}

/// Adds the table `from` to `to`, shifted by one pick along an axis.
fn add_one_pick(axis: SdrAxis, from: &[u64], to: &mut [u64]) {
    let block = axis.stride * axis.length();
    for (from, to) in from.chunks_exact(block).zip(to.chunks_exact_mut(block)) {
        for (sum, ways) in to[axis.stride..].iter_mut().zip(from) {
            *sum = sum.saturating_add(*ways);
        }
    }
}

fn add_scaled(sums: &mut [u64], terms: &[u64], factor: u64) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = sum.saturating_add(term.saturating_mul(factor));
    }
}

/// The binomial coefficient, saturating at 2^64 - 1.
#[inline]
fn binomial(values: usize, picks: usize) -> u64 {
    match picks {
        _ if picks > values => 0,
        0 => 1,
        1 => values as u64,
        _ => (0..picks.min(values - picks))
            .try_fold(1_u64, |ways, done| {
                u64::try_from(u128::from(ways) * (values - done) as u128 / (done as u128 + 1)).ok()
            })
            .unwrap_or(u64::MAX),
    }
}
