//! One DAgger episode: runs a training query to its goal, and turns each decision on the way into a
//! labelled example.

use rand::{Rng, RngExt};
use seine_engine::{PlannerFeatures, StarAction, StarPlanner};

use super::network::{MlpPlanner, clamp_fetch};
use super::rollout::StarRollout;
use super::target_plans::{ExpertAction, PlanGoal, TargetPlans};
use crate::ranked_training::SolvedQuery;
use crate::{ModelError, TrainingContext};

/// An episode for the halting policy goes on for this many decisions after its answer has become
/// exact. They give examples in which halting is plainly right.
const DECISIONS_AFTER_EXACT: usize = 2;
/// An episode is given up at about this many times the steps of the exact plan `star`.
const MAX_SLOWDOWN: u64 = 4;

/// A training example for L2P: the state at one decision, with labels for what to do there.
#[derive(Clone, Debug)]
pub(super) struct PlannerExample {
    pub(super) features: PlannerFeatures,
    /// The star that the episode fetched from.
    pub(super) star_taken: usize,
    /// What the target plans would do, or `None` if they have nothing left to do or the goal is
    /// reached.
    pub(super) expert_action: Option<ExpertAction>,
    /// What choosing a wrong star may cost: the largest fetch that is allowed here.
    pub(super) steps_at_stake: f32,
    /// The steps that halting would save, less the price of the accuracy that it would lose.
    /// Halting is right if this is positive.
    pub(super) gain_by_halting: f32,
}

/// Runs the episodes of one DAgger round, mixing the expert's decisions with the policy's.
pub(super) struct EpisodeRunner<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) goal: PlanGoal,
    /// The policy learned so far. It never halts, so the episode shows what a halt would have lost.
    pub(super) policy: &'a MlpPlanner,
    /// The probability that the target plans make a decision, rather than the policy.
    pub(super) expert_probability: f64,
    /// The exchange rate between accuracy and work: the steps that a query's whole score is worth.
    pub(super) accuracy_price: f64,
}

/// A decision of an episode, kept until the end of the episode shows how to label it.
struct VisitedState {
    features: PlannerFeatures,
    star_taken: usize,
    /// The steps that each star has had, or `None` once the goal is reached.
    steps_by_star: Option<Vec<u64>>,
    /// The cost of halting here: the steps so far, plus the price of the accuracy still missing.
    halting_cost: f64,
}

impl EpisodeRunner<'_> {
    /// Runs one episode and returns its examples. If it reaches the goal, its own plan is added to
    /// `plans`.
    pub(super) fn run(
        &self,
        solved: &SolvedQuery,
        plans: &mut TargetPlans,
        random: &mut impl Rng,
    ) -> Result<Vec<PlannerExample>, ModelError> {
        let (mut rollout, mut visits) = (StarRollout::new(solved, self.goal), Vec::new());
        let (mut own, mut decisions_after_exact) = (None, 0);
        let cost = |rollout: &StarRollout<'_>| {
            rollout.search.steps() as f64 + self.accuracy_price * (1.0 - rollout.accuracy())
        };
        let limit = MAX_SLOWDOWN * (solved.steps + 1024);
        while !rollout.is_done
            && decisions_after_exact < DECISIONS_AFTER_EXACT
            && rollout.search.steps() < limit
        {
            self.training.throttle.pause_if_due()?;
            let is_exact =
                self.goal != PlanGoal::Proof && rollout.has_reached(PlanGoal::Accuracy(1.0));
            decisions_after_exact += usize::from(is_exact);
            let features = rollout.observe();
            let steps_by_star = own
                .is_none()
                .then(|| Vec::from_iter(rollout.search.steps_by_star()));
            let (star_taken, steps) = match self.policy.decide(&features) {
                StarAction::Fetch { star, steps, .. }
                    if !random.random_bool(self.expert_probability) =>
                {
                    (star, steps)
                }
                _ => {
                    let expert = steps_by_star
                        .as_ref()
                        .and_then(|steps_by_star| plans.expert_action(None, steps_by_star));
                    let (star, steps) =
                        expert.map_or_else(|| rollout.default_fetch(), |it| (it.star, it.steps));
                    // Fetch more than the plan needs. With the exact size, the next state's
                    // features would leak the target plan, which a served policy does not have.
                    (star, clamp_fetch(steps.saturating_mul(2), features.steps))
                }
            };
            visits.push(VisitedState {
                features,
                star_taken,
                steps_by_star,
                halting_cost: cost(&rollout),
            });
            rollout.fetch(star_taken, steps);
            if own.is_none() && rollout.has_reached(self.goal) {
                own = Some(rollout.plan.clone());
            }
        }

        // Label backwards, comparing a halt at each state with the best later one. An episode that
        // was cut short is charged half the steps of `star` for the work that it left undone.
        let unfinished = if rollout.is_done { 0 } else { solved.steps / 2 };
        let mut least_later = cost(&rollout) + unfinished as f64;
        let mut examples = Vec::new();
        for visit in visits.into_iter().rev() {
            let mut gain_by_halting = 0.0;
            if self.goal != PlanGoal::Proof && visit.features.has_match {
                gain_by_halting = (least_later - visit.halting_cost) as f32;
                least_later = least_later.min(visit.halting_cost);
            }
            examples.push(PlannerExample {
                expert_action: (visit.steps_by_star)
                    .and_then(|steps_by_star| plans.expert_action(own.as_ref(), &steps_by_star)),
                steps_at_stake: clamp_fetch(u64::MAX, visit.features.steps) as f32,
                features: visit.features,
                star_taken: visit.star_taken,
                gain_by_halting,
            });
        }
        own.into_iter().for_each(|own| plans.add(own));
        Ok(examples)
    }
}
