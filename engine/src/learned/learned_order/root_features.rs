//! The features from which a model chooses a search's root, before the search starts.
//!
//! The filter picks a root by counting labels and index entries, so it is blind to any other
//! condition. Here the selectivity of such conditions is estimated from a small sample of data
//! vertices.

use std::sync::Arc;

use super::StalledSearch;
use super::sampled_test::seems_admitted;
use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::query::{CheckScratch, ExpandScratch};

/// A search whose root has fewer candidates than this would end before a model had answered.
const MIN_ROOT_CANDIDATES: usize = 64;
/// A condition is sampled until this many data vertices pass, or [`MAX_WORK`] is done.
const ENOUGH_PASSED: usize = 4;
const MAX_WORK: u64 = 512;
/// The most query vertices whose conditions are sampled, and the most edge groups measured at each.
const MAX_CONDITIONS: usize = 8;

/// The features of one query vertex that a search could start from.
#[derive(Clone, Copy, Debug)]
pub struct RootFeatures {
    /// The query vertex.
    pub vertex: usize,
    /// Whether the filter chose it.
    pub is_root: bool,
    /// Whether it has a condition of its own.
    pub has_condition: bool,
    /// How many data vertices must be tested to find its candidates.
    pub tested: usize,
    /// About how many of them pass.
    pub candidates: f32,
    /// The mean degree of those that were seen to pass, or else of those tried.
    pub degree: f32,
    /// The least and the greatest, over its edge groups, of the mean number of neighbours that
    /// those vertices have along one.
    pub fan_out: [f32; 2],
    /// How many edge groups join it to other query vertices.
    pub edge_groups: usize,
    /// Its distance in the query graph from the nearest root that the filter chose.
    pub distance: usize,
}

impl Candidates {
    /// The features of the filter's root, and then of each other query vertex with a condition.
    /// Empty if there is no choice worth a model's time.
    #[doc(hidden)]
    pub fn root_features(&self) -> Vec<RootFeatures> {
        let vertices = &self.query.vertices;
        let is_choice =
            |&vertex: &usize| vertices[vertex].has_condition() && self.set(vertex).is_none();
        let choices = (0..vertices.len()).filter(is_choice).take(MAX_CONDITIONS);
        let root = (0..vertices.len()).max_by_key(|&vertex| self.set(vertex).map(|set| set.len()));
        let root = root.filter(|&root| {
            self.set(root)
                .is_some_and(|set| set.len() >= MIN_ROOT_CANDIDATES)
        });
        if root.is_none()
            || choices.clone().next().is_none()
            || !StalledSearch::may_choose_root(self)
        {
            return Vec::new();
        }
        let (distances, mut scratch) = (self.distances(), ExpandScratch::default());
        let features =
            |vertex: usize| self.features_of_root(vertex, distances[vertex], &mut scratch);
        root.into_iter().chain(choices).map(features).collect()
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
        self.query.vertex_and_group_counts()
    }

    fn features_of_root(
        &self,
        vertex: usize,
        distance: usize,
        scratch: &mut ExpandScratch,
    ) -> RootFeatures {
        let (query, query_vertex) = (&*self.query, &self.query.vertices[vertex]);
        let (sample, candidates) = match self.set(vertex) {
            Some(set) => {
                let positions = spread(set.len()).take(ENOUGH_PASSED);
                (
                    positions.map(|at| set.list()[at]).collect(),
                    set.len() as f32,
                )
            }
            None => self.sample_condition(vertex),
        };
        let mean = |total: usize| total as f32 / sample.len().max(1) as f32;
        let degrees = sample.iter().map(|&one| query.graph().topology.degree(one));
        let mut fan_out = [f32::MAX, 0.0];
        for expand in query.expands(vertex).iter().take(MAX_CONDITIONS) {
            let hull = &query.vertices[expand.to].hull;
            let lengths =
                (sample.iter()).map(|&one| expand.estimate_neighbours(query, one, hull, scratch));
            let mean_length = mean(lengths.sum());
            fan_out = [fan_out[0].min(mean_length), fan_out[1].max(mean_length)];
        }
        RootFeatures {
            vertex,
            is_root: self.set(vertex).is_some(),
            has_condition: query_vertex.has_condition(),
            tested: query_vertex.max_candidates(),
            candidates,
            degree: mean(degrees.sum()),
            fan_out: [fan_out[0].min(fan_out[1]), fan_out[1]],
            edge_groups: query.expands(vertex).len(),
            distance,
        }
    }

    /// A sample of a query vertex's candidates, and an estimate of their number. If no sampled
    /// vertex passes, the sample is of those that failed.
    fn sample_condition(&self, vertex: usize) -> (Vec<u32>, f32) {
        let (query, query_vertex) = (&*self.query, &self.query.vertices[vertex]);
        let size: usize = query_vertex.ranges.iter().map(ExactSizeIterator::len).sum();
        let (mut passed, mut failed) = (Vec::new(), Vec::new());
        let (mut tried, mut checks) = (0, CheckScratch::default());
        for position in spread(size) {
            if passed.len() == ENOUGH_PASSED || checks.meter.work >= MAX_WORK {
                break;
            }
            tried += 1;
            checks.meter.work += 1 + query_vertex.ranges.len() as u64 / 8;
            let value = nth(&query_vertex.ranges, position);
            if !query_vertex.fits_signature(query.graph(), value) {
                continue;
            }
            if seems_admitted(query, query_vertex, value, &mut checks) {
                passed.push(value);
            } else if failed.len() < ENOUGH_PASSED {
                failed.push(value);
            }
        }
        let share = (passed.len() as f32 + 0.25) / (tried as f32 + 0.25);
        let candidates = (share * size as f32).min(query_vertex.max_candidates() as f32);
        (if passed.is_empty() { failed } else { passed }, candidates)
    }

    /// Each query vertex's distance from the nearest root, by breadth-first search.
    fn distances(&self) -> Vec<usize> {
        let count = self.query.vertex_count();
        let mut reached = Vec::from_iter((0..count).filter(|&vertex| self.set(vertex).is_some()));
        let mut distances = vec![count; count];
        reached.iter().for_each(|&root| distances[root] = 0);
        let mut next = 0;
        while let Some(&vertex) = reached.get(next) {
            next += 1;
            for expand in self.query.expands(vertex) {
                if distances[expand.to] == count {
                    distances[expand.to] = distances[vertex] + 1;
                    reached.push(expand.to);
                }
            }
        }
        distances
    }
}

/// Positions below `length`, in steps of the golden ratio, so that any first few are spread evenly.
fn spread(length: usize) -> impl Iterator<Item = usize> {
    (1..=length as u32).map(move |turn| {
        let fraction = u64::from(turn.wrapping_mul(0x9E37_79B9));
        ((fraction * length as u64) >> 32) as usize
    })
}

/// The vertex at `position` among those of `ranges`.
fn nth(ranges: &[std::ops::Range<u32>], mut position: usize) -> u32 {
    for range in ranges {
        if position < range.len() {
            return range.start + position as u32;
        }
        position -= range.len();
    }
    0
}
