//! Finds the target plans of a training query by a beam search that knows its exact answer. This is
//! the L2P paper's oracle construction (Algorithm 3).

use rand::Rng;
use rand::seq::IndexedRandom;

use super::bayesian_optimisation;
use super::rollout::StarRollout;
use super::target_plans::{FetchPlan, PlanGoal, TargetPlans};
use crate::ranked_training::SolvedQuery;
use crate::{ModelError, TrainingContext, parallel};

const BEAM_WIDTH: usize = 3;
/// The most levels of the beam search. Each level adds fetches from one star.
const MAX_DEPTH: usize = 6;
/// The size of the first fetch that an expansion tries from a star. Each further one is twice as
/// large.
const FIRST_FETCH_STEPS: u64 = 128;
/// Once the fetches tried for a query have taken this many steps, no new expansion starts.
const SOFT_BUDGET: u64 = 100_000;
/// Once they have taken this many, an expansion that is under way is broken off too.
const HARD_BUDGET: u64 = 1_000_000;
/// The first expansion also seeks plans that cost up to this many times the best one, so that the
/// expert knows of alternatives.
const ALTERNATIVE_COST_RATIO: f64 = 1.5;
/// The most queries on which the heuristics' weights are tuned.
const TUNING_QUERIES: usize = 24;
/// The number of sets of weights that tuning tries.
const TUNING_EVALUATIONS: usize = 12;

/// The weights of three heuristics in [`PlanBeamSearch::cost`]: the accuracy still missing, the
/// distance from STAR's own plan, and the gap in the upper bound. The steps so far have weight 1.
pub(super) type HeuristicWeights = [f64; 3];

/// The weights from which tuning starts.
pub(super) const INITIAL_WEIGHTS: HeuristicWeights = [0.5; 3];

/// Finds, by Bayesian optimisation, the weights whose target plans have the highest geometric mean
/// speedup on a sample of the queries.
pub(super) fn tune_weights(
    training: &TrainingContext<'_>,
    queries: &[SolvedQuery],
    goal: PlanGoal,
    random: &mut impl Rng,
) -> Result<HeuristicWeights, ModelError> {
    let count = TUNING_QUERIES.min(queries.len().div_ceil(8));
    let sample: Vec<&SolvedQuery> = queries.sample(random, count).collect();
    let mut done = 0;
    bayesian_optimisation::maximise(INITIAL_WEIGHTS, TUNING_EVALUATIONS, random, |weights| {
        training.report_progress("tuning the heuristics", done, TUNING_EVALUATIONS)?;
        done += 1;
        let log_speedups = parallel::try_map(training.threads, sample.len(), |at| {
            let plans = target_plans(training, sample[at], goal, weights)?;
            Ok((sample[at].steps.max(1) as f64 / plans.least_steps().max(1) as f64).ln())
        })?;
        Ok(log_speedups.into_iter().sum())
    })
}

/// The cheapest plans found that take a query to `goal`. STAR's own plan is found first, so there
/// is always one.
pub(super) fn target_plans(
    training: &TrainingContext<'_>,
    solved: &SolvedQuery,
    goal: PlanGoal,
    weights: HeuristicWeights,
) -> Result<TargetPlans, ModelError> {
    let start = StarRollout::new(solved, goal);
    let mut baseline = start.clone();
    while !baseline.has_reached(goal) {
        training.throttle.pause_if_due()?;
        let (star, steps) = baseline.default_fetch();
        // Fetches grow with the search, as a planner's do, so that deciding stays a small part of
        // the work.
        let steps = steps.max(baseline.search.steps() / 8);
        baseline.observe();
        baseline.fetch(star, steps);
    }
    let mut search = PlanBeamSearch {
        training,
        goal,
        weights,
        initial_bound: start.search.bound(),
        plans: TargetPlans::default(),
        star_plan: baseline.plan.clone(),
        next_beam: Vec::new(),
        steps_spent: 0,
    };
    search.plans.add(baseline.plan);
    let mut beam = Vec::from_iter(Some(start).filter(|start| !start.is_done));
    for depth in 0..MAX_DEPTH {
        let cost_ratio = match depth {
            0 => ALTERNATIVE_COST_RATIO,
            _ => 1.0,
        };
        for rollout in beam {
            search.expand(rollout, cost_ratio)?;
        }
        beam = search
            .next_beam
            .drain(..)
            .map(|state| state.rollout)
            .collect();
    }
    Ok(search.plans)
}

/// The state of the beam search for one query's target plans.
struct PlanBeamSearch<'a, 'q> {
    training: &'a TrainingContext<'a>,
    goal: PlanGoal,
    weights: HeuristicWeights,
    /// The upper bound on the score of an unseen match, before any fetch.
    initial_bound: f64,
    /// The plans found so far that reach the goal.
    plans: TargetPlans,
    /// The plan that STAR follows with no planner.
    star_plan: FetchPlan,
    /// The best states of the next level, the best first.
    next_beam: Vec<BeamEntry<'q>>,
    /// The steps of all the fetches tried so far.
    steps_spent: u64,
}

/// A partly executed plan in the beam.
struct BeamEntry<'q> {
    rollout: StarRollout<'q>,
    /// Its heuristic cost. Lower is better.
    cost: f64,
    /// A bit for each star that has been fetched from.
    stars: u64,
}

impl<'q> PlanBeamSearch<'_, 'q> {
    /// Tries fetches of doubling size from each star. The stars take turns, so that the first one
    /// to reach the goal bounds the work spent on the others. A plan is given up once it costs
    /// `cost_ratio` times the best one known.
    fn expand(&mut self, mut from: StarRollout<'q>, cost_ratio: f64) -> Result<(), ModelError> {
        if self.steps_spent > SOFT_BUDGET || from.plan.steps >= self.plans.least_steps() {
            return Ok(());
        }
        let stars = from.observe().stars.len();
        let mut open = Vec::from_iter((0..stars).map(|star| (star, from.clone())));
        let mut size = FIRST_FETCH_STEPS;
        while !open.is_empty() && self.steps_spent < HARD_BUDGET {
            for (star, mut rollout) in std::mem::take(&mut open) {
                self.training.throttle.pause_if_due()?;
                let limit = (self.plans.least_steps() as f64 * cost_ratio) as u64;
                let started = rollout.search.steps();
                if started >= limit {
                    continue;
                }
                rollout.fetch(star, size.min(limit - started));
                self.steps_spent += rollout.search.steps() - started;
                if rollout.has_reached(self.goal) {
                    self.plans.add(rollout.plan);
                } else {
                    self.consider(&rollout);
                    rollout.observe();
                    open.push((star, rollout));
                }
            }
            size = size.saturating_mul(2);
        }
        Ok(())
    }

    /// Offers a state to the next beam. Only the best state for each set of stars is kept, or the
    /// beam would fill with states that differ only in the sizes and order of their fetches.
    fn consider(&mut self, rollout: &StarRollout<'q>) {
        if rollout.plan.steps >= self.plans.least_steps() {
            return;
        }
        let spent = rollout.search.steps_by_star().enumerate();
        let stars = spent.fold(0, |all, (star, steps)| {
            all | u64::from(steps > 0) << (star % 64)
        });
        let cost = self.cost(rollout);
        let replaced = self.next_beam.iter().position(|state| state.stars == stars);
        if let Some(replaced) =
            replaced.or((self.next_beam.len() == BEAM_WIDTH).then_some(BEAM_WIDTH - 1))
        {
            if self.next_beam[replaced].cost <= cost {
                return;
            }
            self.next_beam.remove(replaced);
        }
        let index = self.next_beam.partition_point(|it| it.cost <= cost);
        let entry = BeamEntry {
            rollout: rollout.clone(),
            cost,
            stars,
        };
        self.next_beam.insert(index, entry);
    }

    /// The weighted sum of the paper's three heuristics (cost so far, accuracy, and distance from
    /// STAR's final state) and a fourth: how far the upper bound still is above the score of the
    /// last exact match.
    fn cost(&self, rollout: &StarRollout<'_>) -> f64 {
        let whole = self.star_plan.steps.max(1) as f64;
        let spent = rollout.search.steps_by_star().enumerate();
        let distance: u64 =
            (spent.map(|(star, steps)| steps.abs_diff(self.star_plan.steps_for_star(star)))).sum();
        let last = rollout
            .solved
            .top_matches
            .last()
            .map_or(0.0, |found| found.score());
        let gap = (rollout.search.bound() - last).max(0.0) / (self.initial_bound - last).max(1e-9);
        let heuristics = [1.0 - rollout.accuracy(), distance as f64 / whole, gap];
        let weighted = heuristics
            .iter()
            .zip(self.weights)
            .map(|(it, weight)| it * weight);
        rollout.plan.steps as f64 / whole + weighted.sum::<f64>()
    }
}
