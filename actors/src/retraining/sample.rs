//! A bounded sample of recent queries, which favours the expensive ones.
//!
//! This is priority sampling (Duffield, Lund and Thorup) with forward decay. A query's priority is
//! its weight over a uniform number, and the highest are kept. Its weight is the square root of
//! its cost, times a factor that grows with every query. Each kept query knows how many it stands
//! for, so a model can be evaluated on the traffic as it is, and not on its expensive part.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rand::{Rng, RngExt};

/// A query in a [`PrioritySample`]. Entries are ordered by falling priority, so that a max-heap has
/// the lowest on top.
#[derive(Debug)]
pub(crate) struct SampleEntry<T> {
    pub(crate) query: Arc<T>,
    pub(crate) key: SampleKey,
}

/// A sampled query's priority, and the two factors of its weight. All three are logarithms, since
/// the factor of time would soon overflow a float.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct SampleKey {
    time: f64,
    cost: f64,
    priority: f64,
}

/// A weighted random sample of a stream, which keeps the entries of the highest priority.
#[derive(Debug)]
pub(crate) struct PrioritySample<T> {
    /// The lowest priority is on top.
    entries: BinaryHeap<SampleEntry<T>>,
    /// The logarithm of the factor of time that the newest query got.
    time: f64,
    /// The highest priority that has been evicted, from which the entries' weights are estimated.
    threshold: f64,
}

impl<T> Default for PrioritySample<T> {
    fn default() -> Self {
        Self {
            entries: BinaryHeap::new(),
            time: 0.0,
            threshold: f64::MIN,
        }
    }
}

impl<T> PrioritySample<T> {
    /// Draws a priority for the query, and keeps it if that is among the highest `capacity`.
    /// Relative to new queries, its weight falls by a factor of e with every `capacity` that follow
    /// it.
    pub(crate) fn offer(
        &mut self,
        query: Arc<T>,
        cost_us: u64,
        capacity: usize,
        random: &mut impl Rng,
    ) {
        self.time += 1.0 / capacity as f64;
        let cost = (1.0 + cost_us as f64).ln() / 2.0;
        let key = SampleKey {
            time: self.time,
            cost,
            priority: self.time + cost - (1.0 - random.random::<f64>()).ln(),
        };
        self.keep(SampleEntry { query, key }, capacity);
    }

    /// Inserts an entry, new or restored from the store, and evicts the lowest beyond `capacity`.
    pub(crate) fn keep(&mut self, entry: SampleEntry<T>, capacity: usize) {
        self.time = self.time.max(entry.key.time);
        self.entries.push(entry);
        while self.entries.len() > capacity {
            let dropped = self.entries.pop().map(|dropped| dropped.key.priority);
            self.threshold = dropped.into_iter().fold(self.threshold, f64::max);
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &SampleEntry<T>> {
        self.entries.iter()
    }

    /// Each query, with how many of those offered it stands for, older ones counting for less.
    pub(crate) fn weighted(&self) -> impl Iterator<Item = (&Arc<T>, f64)> {
        self.entries.iter().map(move |SampleEntry { query, key }| {
            let weight = key.time.max(self.threshold - key.cost) - self.time;
            (query, weight.exp())
        })
    }

    pub(crate) fn threshold(&self) -> f64 {
        self.threshold
    }

    /// Restores a stored threshold.
    pub(crate) fn raise_threshold(&mut self, threshold: f64) {
        self.threshold = self.threshold.max(threshold);
    }
}

impl<T> Ord for SampleEntry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.priority.total_cmp(&self.key.priority)
    }
}

impl<T> PartialOrd for SampleEntry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for SampleEntry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for SampleEntry<T> {}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn it_is_bounded_recent_and_rich_in_expensive_queries_yet_weighs_them_truly() {
        let (mut sample, mut random) = (PrioritySample::default(), Pcg64::seed_from_u64(1));
        let is_expensive = |number: &u64| number.is_multiple_of(10);
        for number in 0..50_000 {
            let cost = if is_expensive(&number) { 10_000 } else { 100 };
            sample.offer(Arc::new(number), cost, 1000, &mut random);
        }
        let kept = Vec::from_iter(sample.iter().map(|entry| *entry.query));
        assert_eq!(kept.len(), 1000);
        assert!(kept.iter().all(|&number| number > 35_000));
        assert!(kept.iter().filter(|number| is_expensive(number)).count() > 250);

        let weight = |of_expensive: bool| -> f64 {
            let some = (sample.weighted()).filter(|(it, _)| is_expensive(it) == of_expensive);
            some.map(|(_, weight)| weight).sum()
        };
        let share = weight(true) / (weight(true) + weight(false));
        assert!((0.09..0.11).contains(&share), "{share}");
    }
}
