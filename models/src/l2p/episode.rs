//! Takes one query to its goal, and labels the decisions on the way.

use rand::{Rng, RngExt};
use seine_engine::{PlannerFeatures, StarAction, StarPlanner};

use super::network::{MlpPlanner, clamp_fetch};
use super::rollout::StarRollout;
use super::target_plans::{ExpertAction, PlanGoal, TargetPlans};
use crate::ranked_training::SolvedQuery;
use crate::{ModelError, TrainingContext};

/// Decisions that are met after the answer has become exact, where halting is plainly right.
const DECISIONS_AFTER_EXACT: usize = 2;
/// An episode is given up at so many times the steps of `star`.
const MAX_SLOWDOWN: u64 = 4;

/// One decision.
#[derive(Clone, Debug)]
pub(super) struct PlannerExample {
    pub(super) features: PlannerFeatures,
    /// The star that was fetched from.
    pub(super) star_taken: usize,
    /// `None` once the goal is reached.
    pub(super) expert_action: Option<ExpertAction>,
    /// What a wrong star may cost, in steps.
    pub(super) steps_at_stake: f32,
    /// The steps that halting would save, less the price of the accuracy that it would lose.
    pub(super) gain_by_halting: f32,
}

/// How the decisions of an episode are made and priced.
pub(super) struct EpisodeRunner<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) goal: PlanGoal,
    /// It does not halt, so that what a halt would have lost is seen.
    pub(super) policy: &'a MlpPlanner,
    /// The chance that the target plans make a decision.
    pub(super) expert_probability: f64,
    /// The steps that a query's whole score is worth.
    pub(super) accuracy_price: f64,
}

struct VisitedState {
    features: PlannerFeatures,
    star_taken: usize,
    /// By star. `None` once the goal is reached.
    steps_by_star: Option<Vec<u64>>,
    /// The steps and the price of the loss, if the search halted here.
    halting_cost: f64,
}

impl EpisodeRunner<'_> {
    /// Adds the episode's own plan to `plans`.
    pub(super) fn run(
        &self,
        exact: &SolvedQuery,
        plans: &mut TargetPlans,
        random: &mut impl Rng,
    ) -> Result<Vec<PlannerExample>, ModelError> {
        let (mut walk, mut visits) = (StarRollout::new(exact, self.goal), Vec::new());
        let (mut own, mut afterthoughts) = (None, 0);
        let cost = |walk: &StarRollout<'_>| {
            walk.search.steps() as f64 + self.accuracy_price * (1.0 - walk.accuracy())
        };
        let limit = MAX_SLOWDOWN * (exact.steps + 1024);
        while !walk.is_done && afterthoughts < DECISIONS_AFTER_EXACT && walk.search.steps() < limit
        {
            self.training.throttle.pause_if_due()?;
            let is_exact =
                self.goal != PlanGoal::Proof && walk.has_reached(PlanGoal::Accuracy(1.0));
            afterthoughts += usize::from(is_exact);
            let situation = walk.observe();
            let spent = own
                .is_none()
                .then(|| Vec::from_iter(walk.search.steps_by_star()));
            let (taken, steps) = match self.policy.decide(&situation) {
                StarAction::Fetch { star, steps, .. }
                    if !random.random_bool(self.expert_probability) =>
                {
                    (star, steps)
                }
                _ => {
                    let advice = spent
                        .as_ref()
                        .and_then(|spent| plans.expert_action(None, spent));
                    let (star, steps) =
                        advice.map_or_else(|| walk.default_fetch(), |it| (it.star, it.steps));
                    // A size that fits exactly would let the next state give the plan away.
                    (star, clamp_fetch(steps.saturating_mul(2), situation.steps))
                }
            };
            visits.push(VisitedState {
                features: situation,
                star_taken: taken,
                steps_by_star: spent,
                halting_cost: cost(&walk),
            });
            walk.fetch(taken, steps);
            if own.is_none() && walk.has_reached(self.goal) {
                own = Some(walk.plan.clone());
            }
        }

        // An episode that was cut short would have gone on for about as long as `star` does.
        let unfinished = if walk.is_done { 0 } else { exact.steps / 2 };
        let mut least_later = cost(&walk) + unfinished as f64;
        let mut lessons = Vec::new();
        for visit in visits.into_iter().rev() {
            let mut gain_by_halting = 0.0;
            if self.goal != PlanGoal::Proof && visit.features.has_match {
                gain_by_halting = (least_later - visit.halting_cost) as f32;
                least_later = least_later.min(visit.halting_cost);
            }
            lessons.push(PlannerExample {
                expert_action: (visit.steps_by_star)
                    .and_then(|spent| plans.expert_action(own.as_ref(), &spent)),
                steps_at_stake: clamp_fetch(u64::MAX, visit.features.steps) as f32,
                features: visit.features,
                star_taken: visit.star_taken,
                gain_by_halting,
            });
        }
        own.into_iter().for_each(|own| plans.add(own));
        Ok(lessons)
    }
}
