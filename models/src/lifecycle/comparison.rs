//! From the contenders' times to a verdict.

use crate::workload::TrialSeries;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{LossyPlanVerdict, ModelEvaluation, NamedPlanVerdict, PlanTotal, ValuedTrial};

/// A smaller gain is within what repeated timings differ by.
const MIN_SPEEDUP: f64 = 1.03;
/// With fewer, resampling says little about the queries to come.
const MIN_QUERIES: usize = 10;
const RESAMPLES: usize = 1000;
/// An exact plan may add the same scores in another order.
const EXACT_QUALITY: f64 = 1.0 - 1e-6;

/// One contender's run of every query.
pub(super) struct TimedRun {
    name: String,
    trials: Vec<ValuedTrial>,
}

impl TimedRun {
    pub(super) fn new(name: &str, outcomes: Vec<ValuedTrial>) -> Self {
        let name = name.to_owned();
        Self {
            name,
            trials: outcomes,
        }
    }

    /// Whether it made the same searches, so that any gain over `other` is noise.
    fn has_same_steps(&self, other: &Self) -> bool {
        let mut pairs = self.trials.iter().zip(&other.trials);
        pairs.all(|(own, other)| own.trial.steps.is_some() && own.trial.steps == other.trial.steps)
    }
}

/// Every contender's run of the same queries.
pub(super) struct ModelComparison {
    /// How many queries each stands for.
    pub(super) weights: Vec<f64>,
    pub(super) baseline: TimedRun,
    pub(super) old_exact: Option<TimedRun>,
    pub(super) old_lossy: Option<TimedRun>,
    pub(super) exact: Option<TimedRun>,
    /// With its target.
    pub(super) lossy: Option<(TimedRun, f64)>,
    /// Reported, with no part in the verdict.
    pub(super) reported: Vec<TimedRun>,
}

/// A contender against the best of its rivals.
struct SpeedupEstimate {
    speedup: f64,
    sure_speedup: f64,
    is_faster: bool,
    is_slower: bool,
}

impl ModelComparison {
    /// With no contender but the plan without a model.
    pub(super) fn new(weights: Vec<f64>, plain: TimedRun) -> Self {
        Self {
            weights,
            baseline: plain,
            old_exact: None,
            old_lossy: None,
            exact: None,
            lossy: None,
            reported: Vec::new(),
        }
    }

    pub(super) fn evaluate(&self) -> ModelEvaluation {
        let mut rivals = Vec::from_iter([&self.baseline].into_iter().chain(&self.old_exact));
        // A kind with no exact use leaves `auto` as it is.
        let exact = self.estimate_speedup(self.exact.as_ref().unwrap_or(&self.baseline), &rivals);
        let won = exact.is_faster && self.exact.iter().all(|lap| self.loses_nothing(lap));
        let approximate = self.lossy.as_ref().map(|&(ref lossy, target)| {
            rivals.extend(self.exact.iter().filter(|_| won));
            rivals.extend((self.old_lossy.iter()).filter(|old| self.quality(old) >= target));
            let race = self.estimate_speedup(lossy, &rivals);
            let quality = self.quality(lossy);
            LossyPlanVerdict {
                speedup: race.speedup,
                sure_speedup: race.sure_speedup,
                lost: race.is_slower,
                quality,
                target,
                won: race.is_faster && quality >= target,
            }
        });
        let laps = (self.reported.iter().chain([&self.baseline]))
            .chain(self.old_exact.iter().chain(&self.old_lossy))
            .chain(&self.exact)
            .chain(self.lossy.iter().map(|(lap, _)| lap));
        ModelEvaluation {
            trained_on: 0,
            held_out: self.weights.len(),
            plans: laps.map(|lap| self.total(lap)).collect(),
            speedup: exact.speedup,
            sure_speedup: exact.sure_speedup,
            lost: exact.is_slower,
            won,
            approximate,
            named: None,
        }
    }

    /// One model against another under the same named plans. Keeping `target` comes before speed.
    pub(super) fn compare_named(
        &self,
        candidate: &TimedRun,
        rival: &TimedRun,
        target: f64,
    ) -> NamedPlanVerdict {
        let (race, held_out) = (
            self.estimate_speedup(candidate, &[rival]),
            self.weights.len(),
        );
        let quality = self.quality(candidate);
        let keeps_target = [quality, self.quality(rival)].map(|it| it >= target.min(EXACT_QUALITY));
        let [won, lost] = match keeps_target {
            _ if held_out < MIN_QUERIES => [false; 2],
            [true, true] => [race.is_faster, race.is_slower],
            neither_or_one => neither_or_one,
        };
        NamedPlanVerdict {
            held_out,
            speedup: race.speedup,
            sure_speedup: race.sure_speedup,
            quality,
            won,
            lost,
        }
    }

    fn estimate_speedup(&self, candidate: &TimedRun, rivals: &[&TimedRun]) -> SpeedupEstimate {
        let count = self.weights.len();
        let speedup = |queries: &[usize]| {
            let total = |lap: &TimedRun| -> f64 {
                let seconds = |&at: &usize| self.weights[at] * lap.trials[at].trial.seconds;
                queries.iter().map(seconds).sum()
            };
            let best = rivals.iter().copied().map(total).fold(f64::MAX, f64::min);
            best / total(candidate).max(1e-9)
        };
        let mut random = Pcg64::seed_from_u64(0);
        let mut resampled: Vec<f64> = (0..RESAMPLES)
            .map(|_| Vec::from_iter((0..count).map(|_| random.random_range(0..count))))
            .map(|queries| speedup(&queries))
            .collect();
        resampled.sort_by(f64::total_cmp);
        let [low, high] = [RESAMPLES / 10, RESAMPLES - RESAMPLES / 100].map(|at| resampled[at]);
        let speedup = speedup(&Vec::from_iter(0..count));
        let is_new = !rivals.iter().any(|rival| candidate.has_same_steps(rival));
        SpeedupEstimate {
            speedup,
            sure_speedup: low,
            is_faster: is_new && count >= MIN_QUERIES && speedup >= MIN_SPEEDUP && low > 1.0,
            // A model in service is judged again and again, so a loss needs more evidence.
            is_slower: count >= MIN_QUERIES && speedup * MIN_SPEEDUP <= 1.0 && high < 1.0,
        }
    }

    fn loses_nothing(&self, lap: &TimedRun) -> bool {
        (self.baseline.trials.iter().zip(&lap.trials))
            .filter(|(_, found)| found.trial.is_solved())
            .filter_map(|(exact, found)| exact.quality_of(found.worth))
            .all(|quality| quality >= EXACT_QUALITY)
    }

    /// 0 if no exact answer came in time, as nothing is then known of it.
    fn quality(&self, lap: &TimedRun) -> f64 {
        let (mut total, mut weights) = (0.0, 0.0);
        let pairs = self.baseline.trials.iter().zip(&lap.trials);
        for ((exact, found), weight) in pairs.zip(&self.weights) {
            if let Some(quality) = exact.quality_of(found.worth) {
                total += weight * quality;
                weights += weight;
            }
        }
        total / f64::max(weights, f64::MIN_POSITIVE)
    }

    fn total(&self, lap: &TimedRun) -> PlanTotal {
        let trials = lap.trials.iter().map(|outcome| outcome.trial);
        let summary = TrialSeries::new("", trials.collect()).summary;
        PlanTotal {
            plan: lap.name.clone(),
            seconds: summary.total_seconds,
            steps: summary.steps.unwrap_or(0),
            unsolved: summary.unsolved,
            quality: self.lossy.as_ref().map(|_| self.quality(lap)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use crate::workload::QueryTrial;

    use super::*;

    /// Each query takes so many milliseconds, and finds `count` matches.
    fn lap(times: &[u64], count: u64) -> TimedRun {
        let trial =
            |&ms| QueryTrial::answered(count, None, Duration::from_millis(ms), Duration::MAX);
        TimedRun::new(
            "plan",
            times.iter().map(trial).map(ValuedTrial::from).collect(),
        )
    }

    fn contest(plain: &[u64], exact: &[u64]) -> ModelComparison {
        ModelComparison {
            exact: Some(lap(exact, 100)),
            ..ModelComparison::new(vec![1.0; plain.len()], lap(plain, 100))
        }
    }

    #[test]
    fn a_model_must_beat_every_rival_by_more_than_noise() {
        assert!(contest(&[100; 20], &[80; 20]).evaluate().won);
        assert!(!contest(&[100; 20], &[99; 20]).evaluate().won);
        assert!(!contest(&[100; 5], &[80; 5]).evaluate().won);
        let mut outrun = contest(&[100; 20], &[80; 20]);
        outrun.old_exact = Some(lap(&[70; 20], 100));
        assert!(!outrun.evaluate().won);
    }

    #[test]
    fn a_model_that_changes_no_search_cannot_win() {
        let mut contest = contest(&[100; 20], &[80; 20]);
        let laps = contest.exact.iter_mut().chain([&mut contest.baseline]);
        (laps.flat_map(|lap| &mut lap.trials)).for_each(|it| it.trial.steps = Some(7));
        assert!(!contest.evaluate().won);
    }

    #[test]
    fn a_loss_too_must_be_more_than_noise() {
        assert!(contest(&[100; 20], &[110; 20]).evaluate().lost);
        assert!(!contest(&[100; 20], &[101; 20]).evaluate().lost);
        let mut unlucky = [99; 20];
        unlucky[0] = 1000;
        assert!(!contest(&[100; 20], &unlucky).evaluate().lost);
    }

    #[test]
    fn one_lucky_query_is_not_a_win() {
        let mut rival = [100; 20];
        rival[0] = 10_000;
        assert!(!contest(&rival, &[101; 20]).evaluate().won);
    }

    #[test]
    fn a_loss_on_common_queries_outweighs_a_gain_on_rare_ones() {
        let mut contest = contest(
            &[[100; 20], [1; 20]].concat(),
            &[[50; 20], [2; 20]].concat(),
        );
        assert!(contest.evaluate().won);
        contest.weights[20..].fill(100.0);
        assert!(!contest.evaluate().won);
    }

    #[test]
    fn under_a_named_plan_keeping_the_target_comes_before_speed() {
        for (candidate, rival, won_and_lost) in [
            ((500, 100), (600, 100), (true, false)),
            ((600, 100), (500, 100), (false, true)),
            ((600, 100), (600, 100), (false, false)),
            ((600, 96), (500, 90), (true, false)),
            ((500, 90), (600, 96), (false, true)),
            ((500, 80), (600, 90), (false, false)),
        ] {
            let [candidate, rival] = [candidate, rival].map(|(ms, count)| lap(&[ms; 20], count));
            let verdict = contest(&[100; 20], &[]).compare_named(&candidate, &rival, 0.95);
            assert_eq!((verdict.won, verdict.lost), won_and_lost, "{verdict:?}");
        }
    }

    #[test]
    fn an_exact_plan_that_loses_a_match_never_wins() {
        let mut contest = contest(&[100; 20], &[]);
        contest.exact = Some(lap(&[10; 20], 99));
        assert!(!contest.evaluate().won);
    }

    #[test]
    fn a_lossy_plan_must_keep_its_target_and_beat_every_rival_that_does() {
        let wins = |ms, count, old_count| {
            let mut contest = contest(&[100; 20], &[60; 20]);
            contest.old_lossy = Some(lap(&[20; 20], old_count));
            contest.lossy = Some((lap(&[ms; 20], count), 0.95));
            contest.evaluate().won_lossy()
        };
        assert!(wins(40, 96, 50));
        assert!(!wins(40, 94, 50));
        assert!(!wins(40, 96, 96));
        assert!(!wins(70, 96, 50));
    }
}
