//! Whether a model makes `auto` faster, on queries that it never saw.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_measure::Series;
use serde::{Deserialize, Serialize};

/// A smaller gain is within what repeated timings differ by.
const LEAST_SPEEDUP: f64 = 1.03;
/// With fewer, resampling says little about the queries to come.
const LEAST_QUERIES: usize = 10;
const RESAMPLES: usize = 1000;

/// How a model did on held-out queries, with its inference counted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// How many queries it learned from.
    pub trained_on: usize,
    /// How many it was judged on.
    pub held_out: usize,
    /// The totals of each plan that was run on them.
    pub plans: Vec<PlanTotal>,
    /// How many times faster `auto` was with it than the best rival: `auto` with no model, or with
    /// the one in service.
    pub speedup: f64,
    /// The speed-up that 90% of resamplings of the queries reach.
    pub sure_speedup: f64,
    /// Whether `auto` should use it.
    pub won: bool,
}

/// One plan's run of every held-out query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanTotal {
    /// The plan.
    pub plan: String,
    /// An unsolved query is charged its timeout.
    pub seconds: f64,
    /// The search's steps.
    pub steps: u64,
    /// How many queries had no answer in time.
    pub unsolved: usize,
}

impl Evaluation {
    /// `others` are reported, and have no part in the verdict.
    pub(super) fn new(
        trained_on: usize,
        candidate: &Series,
        rivals: &[Series],
        others: &[Series],
    ) -> Self {
        let held_out = candidate.trials.len();
        let speedup = |queries: &[usize]| {
            let total = |series: &Series| -> f64 {
                queries.iter().map(|&at| series.trials[at].seconds).sum()
            };
            let best = rivals.iter().map(total).fold(f64::MAX, f64::min);
            best / total(candidate).max(1e-9)
        };
        let mut random = Pcg64::seed_from_u64(0);
        let mut resampled: Vec<f64> = (0..RESAMPLES)
            .map(|_| Vec::from_iter((0..held_out).map(|_| random.random_range(0..held_out))))
            .map(|queries| speedup(&queries))
            .collect();
        resampled.sort_by(f64::total_cmp);
        let sure_speedup = resampled[RESAMPLES / 10];
        let speedup = speedup(&Vec::from_iter(0..held_out));
        let total = |Series { name, summary, .. }: &Series| PlanTotal {
            plan: name.clone(),
            seconds: summary.total_seconds,
            steps: summary.steps.unwrap_or(0),
            unsolved: summary.unsolved,
        };
        let all = others.iter().chain(rivals).chain([candidate]);
        Self {
            trained_on,
            held_out,
            plans: all.map(total).collect(),
            speedup,
            sure_speedup,
            won: held_out >= LEAST_QUERIES && speedup >= LEAST_SPEEDUP && sure_speedup > 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use seine_measure::Trial;

    use super::*;

    fn wins(candidate: &[u64], rivals: &[&[u64]]) -> bool {
        let series = |times: &[u64]| {
            let trial =
                |&ms: &u64| Trial::answered(1, None, Duration::from_millis(ms), Duration::MAX);
            Series::new("plan", times.iter().map(trial).collect())
        };
        let rivals: Vec<_> = rivals.iter().copied().map(series).collect();
        Evaluation::new(0, &series(candidate), &rivals, &[]).won
    }

    #[test]
    fn a_model_must_beat_every_rival_by_more_than_noise() {
        assert!(wins(&[80; 20], &[&[100; 20]]));
        assert!(!wins(&[99; 20], &[&[100; 20]]));
        assert!(!wins(&[80; 20], &[&[100; 20], &[70; 20]]));
        assert!(!wins(&[80; 5], &[&[100; 5]]));
    }

    #[test]
    fn one_lucky_query_is_not_a_win() {
        let mut rival = [100; 20];
        rival[0] = 10_000;
        assert!(!wins(&[101; 20], &[&rival]));
    }
}
