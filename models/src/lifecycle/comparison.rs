//! Decides from measured times whether a model beats its rivals.
//!
//! The statistic is the ratio of weighted total times, and a paired bootstrap over the queries
//! gives its confidence bounds. Nothing here runs a query: `timing` does that.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{LossyPlanVerdict, ModelEvaluation, NamedPlanVerdict, PlanTotal, TrialWithAnswer};
use crate::workload::TrialSeries;

/// The least speed-up that counts. A smaller one is within the noise of repeated timings.
const MIN_SPEEDUP: f64 = 1.03;
/// With fewer queries there is no verdict, as a bootstrap says little about those to come.
const MIN_QUERIES: usize = 10;
const RESAMPLES: usize = 1000;
/// The quality that counts as exact. It is below 1 because a plan may add the same scores in
/// another order, and so round differently.
const EXACT_QUALITY: f64 = 1.0 - 1e-6;

/// One plan's trials of all the queries, in their order.
pub(super) struct TimedRun {
    name: String,
    trials: Vec<TrialWithAnswer>,
}

impl TimedRun {
    pub(super) fn new(name: &str, trials: Vec<TrialWithAnswer>) -> Self {
        let name = name.to_owned();
        Self { name, trials }
    }

    /// Whether it took as many steps as `other` on every query. The two then made the same
    /// searches, so any difference in time is noise.
    fn has_same_steps(&self, other: &Self) -> bool {
        let mut pairs = self.trials.iter().zip(&other.trials);
        pairs.all(|(own, other)| own.trial.steps.is_some() && own.trial.steps == other.trial.steps)
    }
}

/// The timed runs of a model and of its rivals on the same queries, from which its verdicts follow.
pub(super) struct ModelComparison {
    /// For each query, how many queries of the traffic it stands for.
    pub(super) weights: Vec<f64>,
    /// `auto` with no model. Its answers are the exact ones, against which quality is measured.
    pub(super) baseline: TimedRun,
    /// The model in service for exact requests.
    pub(super) old_exact: Option<TimedRun>,
    /// The model in service for approximate requests.
    pub(super) old_lossy: Option<TimedRun>,
    /// The evaluated model, on exact requests.
    pub(super) exact: Option<TimedRun>,
    /// The evaluated model, on approximate requests, with its quality target.
    pub(super) lossy: Option<(TimedRun, f64)>,
    /// Further plans, whose totals are reported but have no part in a verdict.
    pub(super) reported: Vec<TimedRun>,
}

/// A run's speed-up over the best of its rivals, and whether that is significant.
struct SpeedupEstimate {
    speedup: f64,
    /// The 10th percentile of the bootstrap's speed-ups.
    sure_speedup: f64,
    is_faster: bool,
    is_slower: bool,
}

impl ModelComparison {
    /// A comparison that has only the baseline so far.
    pub(super) fn new(weights: Vec<f64>, baseline: TimedRun) -> Self {
        Self {
            weights,
            baseline,
            old_exact: None,
            old_lossy: None,
            exact: None,
            lossy: None,
            reported: Vec::new(),
        }
    }

    /// The verdicts under `auto`, for exact and for approximate requests.
    pub(super) fn evaluate(&self) -> ModelEvaluation {
        let mut rivals = Vec::from_iter([&self.baseline].into_iter().chain(&self.old_exact));
        // A kind with no exact use leaves `auto` as it is.
        let exact = self.estimate_speedup(self.exact.as_ref().unwrap_or(&self.baseline), &rivals);
        let won = exact.is_faster && self.exact.iter().all(|run| self.loses_nothing(run));
        let approximate = self.lossy.as_ref().map(|&(ref lossy, target)| {
            rivals.extend(self.exact.iter().filter(|_| won));
            rivals.extend((self.old_lossy.iter()).filter(|old| self.quality(old) >= target));
            let estimate = self.estimate_speedup(lossy, &rivals);
            let quality = self.quality(lossy);
            LossyPlanVerdict {
                speedup: estimate.speedup,
                sure_speedup: estimate.sure_speedup,
                lost: estimate.is_slower,
                quality,
                target,
                won: estimate.is_faster && quality >= target,
            }
        });
        let runs = (self.reported.iter().chain([&self.baseline]))
            .chain(self.old_exact.iter().chain(&self.old_lossy))
            .chain(&self.exact)
            .chain(self.lossy.iter().map(|(run, _)| run));
        ModelEvaluation {
            trained_on: 0,
            held_out: self.weights.len(),
            plans: runs.map(|run| self.total(run)).collect(),
            speedup: exact.speedup,
            sure_speedup: exact.sure_speedup,
            lost: exact.is_slower,
            won,
            approximate,
            named: None,
        }
    }

    /// Compares two models under the same named plans. If only one keeps the quality `target`, it
    /// wins. Speed decides only if both do.
    pub(super) fn compare_named(
        &self,
        challenger: &TimedRun,
        rival: &TimedRun,
        target: f64,
    ) -> NamedPlanVerdict {
        let (estimate, held_out) = (
            self.estimate_speedup(challenger, &[rival]),
            self.weights.len(),
        );
        let quality = self.quality(challenger);
        let keeps_target = [quality, self.quality(rival)].map(|it| it >= target.min(EXACT_QUALITY));
        let [won, lost] = match keeps_target {
            _ if held_out < MIN_QUERIES => [false; 2],
            [true, true] => [estimate.is_faster, estimate.is_slower],
            neither_or_one => neither_or_one,
        };
        NamedPlanVerdict {
            held_out,
            speedup: estimate.speedup,
            sure_speedup: estimate.sure_speedup,
            quality,
            won,
            lost,
        }
    }

    /// Bootstraps the speed-up of `challenger` over whichever rival is fastest in each resample.
    fn estimate_speedup(&self, challenger: &TimedRun, rivals: &[&TimedRun]) -> SpeedupEstimate {
        let count = self.weights.len();
        let speedup = |queries: &[usize]| {
            let total = |run: &TimedRun| -> f64 {
                let seconds = |&at: &usize| self.weights[at] * run.trials[at].trial.seconds;
                queries.iter().map(seconds).sum()
            };
            let best = rivals.iter().copied().map(total).fold(f64::MAX, f64::min);
            best / total(challenger).max(1e-9)
        };
        let mut random = Pcg64::seed_from_u64(0);
        let mut resampled: Vec<f64> = (0..RESAMPLES)
            .map(|_| Vec::from_iter((0..count).map(|_| random.random_range(0..count))))
            .map(|queries| speedup(&queries))
            .collect();
        resampled.sort_by(f64::total_cmp);
        let [low, high] = [RESAMPLES / 10, RESAMPLES - RESAMPLES / 100].map(|at| resampled[at]);
        let speedup = speedup(&Vec::from_iter(0..count));
        let is_new = !rivals.iter().any(|rival| challenger.has_same_steps(rival));
        SpeedupEstimate {
            speedup,
            sure_speedup: low,
            is_faster: is_new && count >= MIN_QUERIES && speedup >= MIN_SPEEDUP && low > 1.0,
            // A model in service is reviewed again and again, so a loss needs more evidence than a
            // win: 99% of the resamples, against 90%.
            is_slower: count >= MIN_QUERIES && speedup * MIN_SPEEDUP <= 1.0 && high < 1.0,
        }
    }

    /// Whether the run's answer was exact on every query that both it and the baseline solved.
    fn loses_nothing(&self, run: &TimedRun) -> bool {
        (self.baseline.trials.iter().zip(&run.trials))
            .filter(|(_, found)| found.trial.is_solved())
            .filter_map(|(exact, found)| exact.quality_of(found.answer_value))
            .all(|quality| quality >= EXACT_QUALITY)
    }

    /// The weighted mean quality over the queries that the baseline solved. It is 0 if there are
    /// none, as nothing is then known of it.
    fn quality(&self, run: &TimedRun) -> f64 {
        let (mut total, mut weights) = (0.0, 0.0);
        let pairs = self.baseline.trials.iter().zip(&run.trials);
        for ((exact, found), weight) in pairs.zip(&self.weights) {
            if let Some(quality) = exact.quality_of(found.answer_value) {
                total += weight * quality;
                weights += weight;
            }
        }
        total / f64::max(weights, f64::MIN_POSITIVE)
    }

    fn total(&self, run: &TimedRun) -> PlanTotal {
        let trials = run.trials.iter().map(|timed| timed.trial);
        let summary = TrialSeries::new("", trials.collect()).summary;
        PlanTotal {
            plan: run.name.clone(),
            seconds: summary.total_seconds,
            steps: summary.steps.unwrap_or(0),
            unsolved: summary.unsolved,
            quality: self.lossy.as_ref().map(|_| self.quality(run)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use crate::workload::QueryTrial;

    use super::*;

    /// Each query takes so many milliseconds, and finds `count` matches.
    fn run(times: &[u64], count: u64) -> TimedRun {
        let trial =
            |&ms| QueryTrial::answered(count, None, Duration::from_millis(ms), Duration::MAX);
        TimedRun::new(
            "plan",
            times.iter().map(trial).map(TrialWithAnswer::from).collect(),
        )
    }

    fn comparison(baseline: &[u64], exact: &[u64]) -> ModelComparison {
        ModelComparison {
            exact: Some(run(exact, 100)),
            ..ModelComparison::new(vec![1.0; baseline.len()], run(baseline, 100))
        }
    }

    #[test]
    fn a_model_must_beat_every_rival_by_more_than_noise() {
        assert!(comparison(&[100; 20], &[80; 20]).evaluate().won);
        assert!(!comparison(&[100; 20], &[99; 20]).evaluate().won);
        assert!(!comparison(&[100; 5], &[80; 5]).evaluate().won);
        let mut outrun = comparison(&[100; 20], &[80; 20]);
        outrun.old_exact = Some(run(&[70; 20], 100));
        assert!(!outrun.evaluate().won);
    }

    #[test]
    fn a_model_that_changes_no_search_cannot_win() {
        let mut comparison = comparison(&[100; 20], &[80; 20]);
        let runs = comparison
            .exact
            .iter_mut()
            .chain([&mut comparison.baseline]);
        (runs.flat_map(|run| &mut run.trials)).for_each(|it| it.trial.steps = Some(7));
        assert!(!comparison.evaluate().won);
    }

    #[test]
    fn a_loss_too_must_be_more_than_noise() {
        assert!(comparison(&[100; 20], &[110; 20]).evaluate().lost);
        assert!(!comparison(&[100; 20], &[101; 20]).evaluate().lost);
        let mut unlucky = [99; 20];
        unlucky[0] = 1000;
        assert!(!comparison(&[100; 20], &unlucky).evaluate().lost);
    }

    #[test]
    fn one_lucky_query_is_not_a_win() {
        let mut rival = [100; 20];
        rival[0] = 10_000;
        assert!(!comparison(&rival, &[101; 20]).evaluate().won);
    }

    #[test]
    fn a_loss_on_common_queries_outweighs_a_gain_on_rare_ones() {
        let mut comparison = comparison(
            &[[100; 20], [1; 20]].concat(),
            &[[50; 20], [2; 20]].concat(),
        );
        assert!(comparison.evaluate().won);
        comparison.weights[20..].fill(100.0);
        assert!(!comparison.evaluate().won);
    }

    #[test]
    fn under_a_named_plan_keeping_the_target_comes_before_speed() {
        for (challenger, rival, won_and_lost) in [
            ((500, 100), (600, 100), (true, false)),
            ((600, 100), (500, 100), (false, true)),
            ((600, 100), (600, 100), (false, false)),
            ((600, 96), (500, 90), (true, false)),
            ((500, 90), (600, 96), (false, true)),
            ((500, 80), (600, 90), (false, false)),
        ] {
            let [challenger, rival] = [challenger, rival].map(|(ms, count)| run(&[ms; 20], count));
            let verdict = comparison(&[100; 20], &[]).compare_named(&challenger, &rival, 0.95);
            assert_eq!((verdict.won, verdict.lost), won_and_lost, "{verdict:?}");
        }
    }

    #[test]
    fn an_exact_plan_that_loses_a_match_never_wins() {
        let mut comparison = comparison(&[100; 20], &[]);
        comparison.exact = Some(run(&[10; 20], 99));
        assert!(!comparison.evaluate().won);
    }

    #[test]
    fn a_lossy_plan_must_keep_its_target_and_beat_every_rival_that_does() {
        let wins = |ms, count, old_count| {
            let mut comparison = comparison(&[100; 20], &[60; 20]);
            comparison.old_lossy = Some(run(&[20; 20], old_count));
            comparison.lossy = Some((run(&[ms; 20], count), 0.95));
            comparison.evaluate().won_lossy()
        };
        assert!(wins(40, 96, 50));
        assert!(!wins(40, 94, 50));
        assert!(!wins(40, 96, 96));
        assert!(!wins(70, 96, 50));
    }
}
