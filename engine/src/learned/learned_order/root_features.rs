//! What a model sees of a query before its search starts.
//!
//! The filter picks a root by counting labels and index entries, so it is blind to any other
//! condition. Here such conditions are tried on a few vertices.

use std::sync::Arc;

use super::StalledSearch;
use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::query::{CheckScratch, ExpandScratch};

/// A search from fewer roots than this would end before a model had answered.
const MIN_ROOT_CANDIDATES: usize = 64;
/// A condition is tried until so many vertices pass, or so much work is done.
const ENOUGH_PASSED: usize = 4;
const MAX_WORK: u64 = 512;
/// A large pattern has only so many of its conditions tried.
const MAX_CONDITIONS: usize = 8;

/// A pattern vertex that a search could start from.
#[derive(Clone, Copy, Debug)]
pub struct RootFeatures {
    /// The pattern vertex.
    pub vertex: usize,
    /// Whether the filter chose it.
    pub is_root: bool,
    /// Whether it has a condition of its own.
    pub has_condition: bool,
    /// How many vertices must be tested to list its candidates.
    pub tested: usize,
    /// About how many of them pass.
    pub candidates: f32,
    /// The mean degree of those that were seen to pass, or else of those tried.
    pub degree: f32,
    /// About how many neighbours one of them has along its narrowest and its widest link.
    pub fan_out: [f32; 2],
    /// The links that it has in the pattern.
    pub edge_groups: usize,
    /// The fewest links between it and a root.
    pub distance: usize,
}

impl Candidates {
    /// The filter's root, and then each other vertex with a condition. Empty if there is no choice
    /// worth a model's time.
    #[doc(hidden)]
    pub fn root_features(&self) -> Vec<RootFeatures> {
        let tests = &self.query.vertices;
        let is_choice =
            |&vertex: &usize| tests[vertex].has_condition() && self.set(vertex).is_none();
        let choices = (0..tests.len()).filter(is_choice).take(MAX_CONDITIONS);
        let root = (0..tests.len()).max_by_key(|&vertex| self.set(vertex).map(|set| set.len()));
        let root = root.filter(|&root| {
            self.set(root)
                .is_some_and(|set| set.len() >= MIN_ROOT_CANDIDATES)
        });
        if root.is_none() || choices.clone().next().is_none() || !StalledSearch::can_arise(self) {
            return Vec::new();
        }
        let (distances, mut scratch) = (self.distances(), ExpandScratch::default());
        let opening =
            |vertex: usize| self.features_of_root(vertex, distances[vertex], &mut scratch);
        root.into_iter().chain(choices).map(opening).collect()
    }

    /// The filtering for a search that starts from `root` instead.
    #[doc(hidden)]
    pub fn refilter_from(&self, root: usize) -> Filtering {
        Filtering::rooted(Arc::clone(&self.query), root)
    }

    /// The number of matches at which the search stops.
    #[doc(hidden)]
    pub fn limit(&self) -> Option<u64> {
        self.query.limit()
    }

    /// As [`Query::size`](crate::Query::size).
    #[doc(hidden)]
    pub fn pattern_size(&self) -> [usize; 2] {
        self.query.size()
    }

    fn features_of_root(
        &self,
        vertex: usize,
        distance: usize,
        scratch: &mut ExpandScratch,
    ) -> RootFeatures {
        let (query, test) = (&*self.query, &self.query.vertices[vertex]);
        let (sample, candidates) = match self.set(vertex) {
            Some(set) => {
                let places = spread(set.len()).take(ENOUGH_PASSED);
                (places.map(|at| set.list()[at]).collect(), set.len() as f32)
            }
            None => self.sample_condition(vertex),
        };
        let mean = |total: usize| total as f32 / sample.len().max(1) as f32;
        let degrees = sample.iter().map(|&one| query.graph().topology.degree(one));
        let mut fan_out = [f32::MAX, 0.0];
        for hop in query.expands(vertex).iter().take(MAX_CONDITIONS) {
            let hull = &query.vertices[hop.to].hull;
            let rows = (sample.iter()).map(|&one| hop.neighbours(query, one, hull, scratch).len());
            let row = mean(rows.sum());
            fan_out = [fan_out[0].min(row), fan_out[1].max(row)];
        }
        RootFeatures {
            vertex,
            is_root: self.set(vertex).is_some(),
            has_condition: test.has_condition(),
            tested: test.max_candidates(),
            candidates,
            degree: mean(degrees.sum()),
            fan_out: [fan_out[0].min(fan_out[1]), fan_out[1]],
            edge_groups: query.expands(vertex).len(),
            distance,
        }
    }

    /// A few vertices that stand for a pattern vertex's candidates, and about how many it has.
    fn sample_condition(&self, vertex: usize) -> (Vec<u32>, f32) {
        let (query, test) = (&*self.query, &self.query.vertices[vertex]);
        let size: usize = test.ranges.iter().map(ExactSizeIterator::len).sum();
        let (mut passed, mut failed) = (Vec::new(), Vec::new());
        let (mut tried, mut checks) = (0, CheckScratch::default());
        for place in spread(size) {
            if passed.len() == ENOUGH_PASSED || checks.work >= MAX_WORK {
                break;
            }
            tried += 1;
            checks.work += 1 + test.ranges.len() as u64 / 8;
            let value = nth(&test.ranges, place);
            if !test.fits_signature(query.graph(), value) {
                continue;
            }
            if query.admits(test, value, &mut checks) {
                passed.push(value);
            } else if failed.len() < ENOUGH_PASSED {
                failed.push(value);
            }
        }
        let share = (passed.len() as f32 + 0.25) / (tried as f32 + 0.25);
        let candidates = (share * size as f32).min(test.max_candidates() as f32);
        (if passed.is_empty() { failed } else { passed }, candidates)
    }

    fn distances(&self) -> Vec<usize> {
        let count = self.query.vertex_count();
        let mut reached = Vec::from_iter((0..count).filter(|&vertex| self.set(vertex).is_some()));
        let mut distances = vec![count; count];
        reached.iter().for_each(|&root| distances[root] = 0);
        let mut next = 0;
        while let Some(&vertex) = reached.get(next) {
            next += 1;
            for hop in self.query.expands(vertex) {
                if distances[hop.to] == count {
                    distances[hop.to] = distances[vertex] + 1;
                    reached.push(hop.to);
                }
            }
        }
        distances
    }
}

/// Places below `length`, in steps of the golden ratio, so that any first few are spread evenly.
fn spread(length: usize) -> impl Iterator<Item = usize> {
    (1..=length as u32).map(move |turn| {
        let fraction = u64::from(turn.wrapping_mul(0x9E37_79B9));
        ((fraction * length as u64) >> 32) as usize
    })
}

/// The vertex at `place` among those of `ranges`.
fn nth(ranges: &[std::ops::Range<u32>], mut place: usize) -> u32 {
    for range in ranges {
        if place < range.len() {
            return range.start + place as u32;
        }
        place -= range.len();
    }
    0
}
