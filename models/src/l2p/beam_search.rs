//! Finds a query's target plans, by a beam search that knows the exact answer.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::bayesian_optimisation;
use super::rollout::StarRollout;
use super::target_plans::{FetchPlan, PlanGoal, TargetPlans};
use crate::ranked_training::SolvedQuery;
use crate::{ModelError, TrainingContext, parallel};

const BEAM_WIDTH: usize = 3;
const MAX_DEPTH: usize = 6;
/// The sizes of fetch that are tried begin with this, and double.
const FIRST_FETCH_STEPS: u64 = 128;
/// The steps of all the fetches tried for a query, after which no more states are expanded.
const SOFT_BUDGET: u64 = 100_000;
/// Those after which an expansion is broken off.
const HARD_BUDGET: u64 = 1_000_000;
/// From the start, plans this many times dearer than the best are still sought, as alternatives.
const ALTERNATIVE_COST_RATIO: f64 = 1.5;
const TUNING_QUERIES: usize = 24;
const TUNING_EVALUATIONS: usize = 12;

/// The weights of the heuristics for accuracy, distance and the bound. That for cost is 1.
pub(super) type HeuristicWeights = [f64; 3];

/// Where tuning begins.
pub(super) const INITIAL_WEIGHTS: HeuristicWeights = [0.5; 3];

/// The weights with which the target plans of some of the queries save the most.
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
        let savings = parallel::try_map(training.threads, sample.len(), |at| {
            let plans = target_plans(training, sample[at], goal, weights)?;
            Ok((sample[at].steps.max(1) as f64 / plans.least_steps().max(1) as f64).ln())
        })?;
        Ok(savings.into_iter().sum())
    })
}

pub(super) fn target_plans(
    training: &TrainingContext<'_>,
    exact: &SolvedQuery,
    goal: PlanGoal,
    weights: HeuristicWeights,
) -> Result<TargetPlans, ModelError> {
    let start = StarRollout::new(exact, goal);
    let mut usual = start.clone();
    while !usual.has_reached(goal) {
        training.throttle.pause_if_due()?;
        let (star, steps) = usual.default_fetch();
        // A planner's fetches grow, so that deciding stays a small part of the work.
        let steps = steps.max(usual.search.steps() / 8);
        usual.observe();
        usual.fetch(star, steps);
    }
    let mut search = PlanBeamSearch {
        training,
        goal,
        weights,
        initial_bound: start.search.bound(),
        plans: TargetPlans::default(),
        star_plan: usual.plan.clone(),
        next_beam: Vec::new(),
        steps_spent: 0,
    };
    search.plans.add(usual.plan);
    let mut beam = Vec::from_iter(Some(start).filter(|start| !start.is_done));
    for depth in 0..MAX_DEPTH {
        for walk in beam {
            search.expand(
                walk,
                if depth == 0 {
                    ALTERNATIVE_COST_RATIO
                } else {
                    1.0
                },
            )?;
        }
        beam = search
            .next_beam
            .drain(..)
            .map(|state| state.rollout)
            .collect();
    }
    Ok(search.plans)
}

struct PlanBeamSearch<'a, 'q> {
    training: &'a TrainingContext<'a>,
    goal: PlanGoal,
    weights: HeuristicWeights,
    initial_bound: f64,
    plans: TargetPlans,
    /// What plain STAR does.
    star_plan: FetchPlan,
    /// The best states of the next depth, the best first.
    next_beam: Vec<BeamEntry<'q>>,
    steps_spent: u64,
}

struct BeamEntry<'q> {
    rollout: StarRollout<'q>,
    cost: f64,
    /// A bit for each star that has been fetched from.
    stars: u64,
}

impl<'q> PlanBeamSearch<'_, 'q> {
    /// Tries each star with each size. The stars go on side by side, so that the first to reach the
    /// goal limits the others.
    fn expand(&mut self, mut from: StarRollout<'q>, tolerance: f64) -> Result<(), ModelError> {
        if self.steps_spent > SOFT_BUDGET || from.plan.steps >= self.plans.least_steps() {
            return Ok(());
        }
        let stars = from.observe().stars.len();
        let mut open = Vec::from_iter((0..stars).map(|star| (star, from.clone())));
        let mut size = FIRST_FETCH_STEPS;
        while !open.is_empty() && self.steps_spent < HARD_BUDGET {
            for (star, mut walk) in std::mem::take(&mut open) {
                self.training.throttle.pause_if_due()?;
                let limit = (self.plans.least_steps() as f64 * tolerance) as u64;
                let started = walk.search.steps();
                if started >= limit {
                    continue;
                }
                walk.fetch(star, size.min(limit - started));
                self.steps_spent += walk.search.steps() - started;
                if walk.has_reached(self.goal) {
                    self.plans.add(walk.plan);
                } else {
                    self.consider(&walk);
                    walk.observe();
                    open.push((star, walk));
                }
            }
            size = size.saturating_mul(2);
        }
        Ok(())
    }

    /// Keeps only the best state for each set of stars, or sizes and orders would fill the beam.
    fn consider(&mut self, walk: &StarRollout<'q>) {
        if walk.plan.steps >= self.plans.least_steps() {
            return;
        }
        let spent = walk.search.steps_by_star().enumerate();
        let stars = spent.fold(0, |all, (star, steps)| {
            all | u64::from(steps > 0) << (star % 64)
        });
        let cost = self.cost(walk);
        let rival = self.next_beam.iter().position(|state| state.stars == stars);
        if let Some(rival) =
            rival.or((self.next_beam.len() == BEAM_WIDTH).then_some(BEAM_WIDTH - 1))
        {
            if self.next_beam[rival].cost <= cost {
                return;
            }
            self.next_beam.remove(rival);
        }
        let (place, walk) = (
            self.next_beam.partition_point(|it| it.cost <= cost),
            walk.clone(),
        );
        self.next_beam.insert(
            place,
            BeamEntry {
                rollout: walk,
                cost,
                stars,
            },
        );
    }

    /// The paper's three heuristics, and how far the bound still is from the last exact match.
    fn cost(&self, walk: &StarRollout<'_>) -> f64 {
        let whole = self.star_plan.steps.max(1) as f64;
        let spent = walk.search.steps_by_star().enumerate();
        let distance: u64 =
            (spent.map(|(star, steps)| steps.abs_diff(self.star_plan.steps_for_star(star)))).sum();
        let last = walk
            .solved
            .top_matches
            .last()
            .map_or(0.0, |found| found.score());
        let gap = (walk.search.bound() - last).max(0.0) / (self.initial_bound - last).max(1e-9);
        let heuristics = [1.0 - walk.accuracy(), distance as f64 / whole, gap];
        let weighted = heuristics
            .iter()
            .zip(self.weights)
            .map(|(it, weight)| it * weight);
        walk.plan.steps as f64 / whole + weighted.sum::<f64>()
    }
}
