//! Detects drift in the queries: whether recent ones differ from those that the models know.
//!
//! A reference window of queries is compared with the most recent window, which never overlaps it,
//! by a two-sample Kolmogorov-Smirnov test on each of four aspects. Each p-value holds whatever the
//! distribution, so a union bound (the Bonferroni correction) over aspects and comparisons gives
//! the false-alarm rate, however much successive windows overlap.

mod graph;
mod kolmogorov_smirnov;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};

use seine_engine::Pattern;
use serde::{Deserialize, Serialize};

pub(crate) use graph::GraphSketch;

/// The queries in each window.
const WINDOW: usize = 250;
/// The queries between two comparisons of the windows.
const STRIDE: usize = 50;
/// Independent queries from one distribution raise an alarm with at most this chance in every
/// `HORIZON` of them.
const FALSE_ALARMS: f64 = 0.01;
const HORIZON: usize = 100_000;
const ASPECTS: [&str; 4] = ["size", "density", "labels", "cost"];
/// A pattern's names beyond these are ignored, which bounds the windows' memory.
const MAX_NAMES: usize = 64;

/// The features of a pattern that are tested for drift.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct PatternProfile {
    /// Its number of vertices.
    size: f32,
    /// Its edges for each vertex.
    density: f32,
    /// Hashes of its labels, types and tested properties. They are stored with the sample, so a
    /// change in how they are made would look like drift after an upgrade.
    names: Vec<u32>,
}

impl PatternProfile {
    fn of(pattern: &Pattern) -> Self {
        let [vertices, edges] = pattern.vertex_and_edge_counts().map(|count| count as f32);
        let mut names = Vec::new();
        pattern.visit_names(|role, name| {
            let mut hash = crc32fast::Hasher::new();
            hash.update(role.as_bytes());
            hash.update(name.as_bytes());
            names.push(hash.finalize());
        });
        names.sort_unstable();
        names.dedup();
        names.truncate(MAX_NAMES);
        Self {
            size: vertices,
            density: edges / vertices.max(1.0),
            names,
        }
    }
}

/// The two samples of a test: the first values seen, as the reference, and a sliding window over
/// those that came after them.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct DriftWindows<T> {
    reference: Vec<T>,
    recent: VecDeque<T>,
}

impl<T> Default for DriftWindows<T> {
    fn default() -> Self {
        Self {
            reference: Vec::new(),
            recent: VecDeque::new(),
        }
    }
}

impl<T> DriftWindows<T> {
    fn push(&mut self, value: T) {
        if self.reference.len() < WINDOW {
            return self.reference.push(value);
        }
        if self.recent.len() >= WINDOW {
            self.recent.pop_front();
        }
        self.recent.push_back(value);
    }

    fn are_full(&self) -> bool {
        self.reference.len() == WINDOW && self.recent.len() == WINDOW
    }

    /// The logarithm of the p-value for the windows having the same distribution of `value`. It is
    /// 0 until both are full.
    fn log_p_value(&self, value: impl Fn(&T) -> f32) -> f64 {
        if !self.are_full() {
            return 0.0;
        }
        let reference = self.reference.iter().map(&value).collect();
        kolmogorov_smirnov::log_p_two_sided(reference, self.recent.iter().map(&value).collect())
    }
}

impl DriftWindows<PatternProfile> {
    /// As [`Self::log_p_value`] for the patterns' names, by a classifier two-sample test. Half of
    /// each window gives every name its log odds of being recent. The other half's patterns are
    /// scored by the sum of those, and the test is whether the recent ones score higher. So small
    /// changes in many names add up, and the number of names needs no correction.
    fn log_p_value_of_names(&self) -> f64 {
        if !self.are_full() {
            return 0.0;
        }
        let mut counts: HashMap<u32, [f32; 2]> = HashMap::new();
        for (old, new) in self.reference.iter().zip(&self.recent).step_by(2) {
            for (side, profile) in [old, new].into_iter().enumerate() {
                (profile.names.iter())
                    .for_each(|&name| counts.entry(name).or_default()[side] += 1.0);
            }
        }
        let log_odds = |profile: &PatternProfile| {
            let known = profile.names.iter().filter_map(|name| counts.get(name));
            let odds = known.map(|[old, new]| ((new + 1.0) / (old + 1.0)).ln());
            odds.fold(0.0, |sum, odds| sum + odds)
        };
        let others = self.reference.iter().zip(&self.recent).skip(1).step_by(2);
        let (old, new) = others
            .map(|(old, new)| (log_odds(old), log_odds(new)))
            .unzip();
        kolmogorov_smirnov::log_p_one_sided(old, new)
    }
}

/// Watches one graph's queries for drift.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DriftDetector {
    patterns: DriftWindows<PatternProfile>,
    /// The steps that each query took. Unlike times, these do not depend on the machine's load.
    costs: DriftWindows<f32>,
    /// The queries since the windows were last compared.
    since_look: usize,
    score: f64,
}

impl DriftDetector {
    /// About how many queries after a shift it takes to raise an alarm. At an alarm, the last so
    /// many queries are therefore mostly from after the shift.
    pub(super) const DETECTION_DELAY: u64 = 60;

    /// Takes a query, and the steps that it took. If the traffic has drifted, gives the aspect
    /// that has changed most; the queries that follow then become the reference.
    pub fn observe(&mut self, pattern: &Pattern, steps: u64) -> Option<&'static str> {
        self.patterns.push(PatternProfile::of(pattern));
        self.costs.push(steps as f32);
        self.since_look += 1;
        if self.since_look < STRIDE || !self.patterns.are_full() {
            return None;
        }
        let log_p_values = [
            self.patterns.log_p_value(|profile| profile.size),
            self.patterns.log_p_value(|profile| profile.density),
            self.patterns.log_p_value_of_names(),
            self.costs.log_p_value(|&steps| steps),
        ];
        let tests = log_p_values.into_iter().zip(ASPECTS);
        let (log_p, aspect) = tests.min_by(|one, other| one.0.total_cmp(&other.0))?;
        let level = FALSE_ALARMS / (ASPECTS.len() * HORIZON / STRIDE) as f64;
        (self.since_look, self.score) = (0, log_p.abs() / level.ln().abs());
        if self.score < 1.0 {
            return None;
        }
        (self.patterns, self.costs) = Default::default();
        Some(aspect)
    }

    /// The logarithm of the least p-value at the last comparison, divided by that of the
    /// significance level. An alarm is raised at 1.
    pub fn score(&self) -> f64 {
        self.score
    }

    /// Empties the windows of costs. Call it when the plans or the graph change, as the same
    /// queries will then take other numbers of steps.
    pub(super) fn forget_costs(&mut self) {
        self.costs = DriftWindows::default();
    }
}
