//! Finds a query's target plans, by a beam search that knows the exact answer.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::bayes;
use super::plans::{Goal, Plan, Plans};
use super::walk::Walk;
use crate::ranking::Solved;
use crate::{ModelError, Training, parallel};

const WIDTH: usize = 3;
const DEEPEST: usize = 6;
/// The sizes of fetch that are tried begin with this, and double.
const SMALLEST_FETCH: u64 = 128;
/// The steps of all the fetches tried for a query, after which no more states are expanded.
const EFFORT: u64 = 100_000;
/// Those after which an expansion is broken off.
const UTMOST_EFFORT: u64 = 1_000_000;
/// From the start, plans this many times dearer than the best are still sought, as alternatives.
const TOLERANCE: f64 = 1.5;
const TUNING_QUERIES: usize = 24;
const TUNING_EVALUATIONS: usize = 12;

/// The weights of the heuristics for accuracy, distance and the bound. That for cost is 1.
pub(super) type Heuristics = [f64; 3];

/// Where tuning begins.
pub(super) const EVEN: Heuristics = [0.5; 3];

/// The weights with which the target plans of some of the queries save the most.
pub(super) fn tune(
    training: &Training<'_>,
    queries: &[Solved],
    goal: Goal,
    random: &mut impl Rng,
) -> Result<Heuristics, ModelError> {
    let count = TUNING_QUERIES.min(queries.len().div_ceil(8));
    let sample: Vec<&Solved> = queries.sample(random, count).collect();
    let mut done = 0;
    bayes::maximise(EVEN, TUNING_EVALUATIONS, random, |weights| {
        training.step("tuning the heuristics", done, TUNING_EVALUATIONS)?;
        done += 1;
        let savings = parallel::map(training.threads, sample.len(), |at| {
            let plans = target_plans(training, sample[at], goal, weights)?;
            Ok((sample[at].steps.max(1) as f64 / plans.least_steps().max(1) as f64).ln())
        });
        savings.into_iter().sum()
    })
}

pub(super) fn target_plans(
    training: &Training<'_>,
    exact: &Solved,
    goal: Goal,
    weights: Heuristics,
) -> Result<Plans, ModelError> {
    let start = Walk::new(exact, goal);
    let mut usual = start.clone();
    while !usual.has_reached(goal) {
        training.pace.breathe()?;
        let (star, steps) = usual.usual_fetch();
        // A planner's fetches grow, so that deciding stays a small part of the work.
        let steps = steps.max(usual.search.steps() / 8);
        usual.observe();
        usual.fetch(star, steps);
    }
    let mut search = BeamSearch {
        training,
        goal,
        weights,
        first_bound: start.search.bound(),
        plans: Plans::default(),
        usual: usual.plan.clone(),
        next: Vec::new(),
        effort: 0,
    };
    search.plans.add(usual.plan);
    let mut beam = Vec::from_iter(Some(start).filter(|start| !start.is_done));
    for depth in 0..DEEPEST {
        for walk in beam {
            search.expand(walk, if depth == 0 { TOLERANCE } else { 1.0 })?;
        }
        beam = search.next.drain(..).map(|state| state.walk).collect();
    }
    Ok(search.plans)
}

struct BeamSearch<'a, 'q> {
    training: &'a Training<'a>,
    goal: Goal,
    weights: Heuristics,
    first_bound: f64,
    plans: Plans,
    /// What plain STAR does.
    usual: Plan,
    /// The best states of the next depth, the best first.
    next: Vec<State<'q>>,
    effort: u64,
}

struct State<'q> {
    walk: Walk<'q>,
    cost: f64,
    /// A bit for each star that has been fetched from.
    stars: u64,
}

impl<'q> BeamSearch<'_, 'q> {
    /// Tries each star with each size. The stars go on side by side, so that the first to reach the
    /// goal limits the others.
    fn expand(&mut self, mut from: Walk<'q>, tolerance: f64) -> Result<(), ModelError> {
        if self.effort > EFFORT || from.plan.steps >= self.plans.least_steps() {
            return Ok(());
        }
        let stars = from.observe().stars.len();
        let mut open = Vec::from_iter((0..stars).map(|star| (star, from.clone())));
        let mut size = SMALLEST_FETCH;
        while !open.is_empty() && self.effort < UTMOST_EFFORT {
            for (star, mut walk) in std::mem::take(&mut open) {
                self.training.pace.breathe()?;
                let limit = (self.plans.least_steps() as f64 * tolerance) as u64;
                let started = walk.search.steps();
                if started >= limit {
                    continue;
                }
                walk.fetch(star, size.min(limit - started));
                self.effort += walk.search.steps() - started;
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
    fn consider(&mut self, walk: &Walk<'q>) {
        if walk.plan.steps >= self.plans.least_steps() {
            return;
        }
        let spent = walk.search.steps_by_star().enumerate();
        let stars = spent.fold(0, |all, (star, steps)| {
            all | u64::from(steps > 0) << (star % 64)
        });
        let cost = self.cost(walk);
        let rival = self.next.iter().position(|state| state.stars == stars);
        if let Some(rival) = rival.or((self.next.len() == WIDTH).then_some(WIDTH - 1)) {
            if self.next[rival].cost <= cost {
                return;
            }
            self.next.remove(rival);
        }
        let (place, walk) = (
            self.next.partition_point(|it| it.cost <= cost),
            walk.clone(),
        );
        self.next.insert(place, State { walk, cost, stars });
    }

    /// The paper's three heuristics, and how far the bound still is from the last exact match.
    fn cost(&self, walk: &Walk<'_>) -> f64 {
        let whole = self.usual.steps.max(1) as f64;
        let spent = walk.search.steps_by_star().enumerate();
        let distance: u64 =
            (spent.map(|(star, steps)| steps.abs_diff(self.usual.allowance(star)))).sum();
        let last = walk.exact.best.last().map_or(0.0, |found| found.score());
        let gap = (walk.search.bound() - last).max(0.0) / (self.first_bound - last).max(1e-9);
        let heuristics = [1.0 - walk.share(), distance as f64 / whole, gap];
        let weighted = heuristics
            .iter()
            .zip(self.weights)
            .map(|(it, weight)| it * weight);
        walk.plan.steps as f64 / whole + weighted.sum::<f64>()
    }
}
