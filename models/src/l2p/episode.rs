//! Takes one query to its goal, and labels the decisions on the way.

use rand::{Rng, RngExt};
use seine_engine::{Action, Planner, Situation};

use super::network::{Frozen, bounded};
use super::plans::{Advice, Goal, Plans};
use super::walk::Walk;
use crate::ranking::Solved;
use crate::{ModelError, Training};

/// Decisions that are met after the answer has become exact, where halting is plainly right.
const AFTERTHOUGHTS: usize = 2;
/// An episode is given up at so many times the steps of `star`.
const PATIENCE: u64 = 4;

/// One decision.
#[derive(Clone, Debug)]
pub(super) struct Lesson {
    pub(super) situation: Situation,
    /// The star that was fetched from.
    pub(super) taken: usize,
    /// `None` once the goal is reached.
    pub(super) advice: Option<Advice>,
    /// What a wrong star may cost, in steps.
    pub(super) stake: f32,
    /// The steps that halting would save, less the price of the accuracy that it would lose.
    pub(super) gain_by_halting: f32,
}

/// How the decisions of an episode are made and priced.
pub(super) struct Coach<'a> {
    pub(super) training: &'a Training<'a>,
    pub(super) goal: Goal,
    /// It does not halt, so that what a halt would have lost is seen.
    pub(super) policy: &'a Frozen,
    /// The chance that the target plans make a decision.
    pub(super) guidance: f64,
    /// The steps that a query's whole score is worth.
    pub(super) price: f64,
}

struct Visit {
    situation: Situation,
    taken: usize,
    /// By star. `None` once the goal is reached.
    spent: Option<Vec<u64>>,
    /// The steps and the price of the loss, if the search halted here.
    cost: f64,
}

impl Coach<'_> {
    /// Adds the episode's own plan to `plans`.
    pub(super) fn episode(
        &self,
        exact: &Solved,
        plans: &mut Plans,
        random: &mut impl Rng,
    ) -> Result<Vec<Lesson>, ModelError> {
        let (mut walk, mut visits) = (Walk::new(exact, self.goal), Vec::new());
        let (mut own, mut afterthoughts) = (None, 0);
        let cost = |walk: &Walk<'_>| walk.search.steps() as f64 + self.price * (1.0 - walk.share());
        let limit = PATIENCE * (exact.steps + 1024);
        while !walk.is_done && afterthoughts < AFTERTHOUGHTS && walk.search.steps() < limit {
            self.training.pace.breathe()?;
            let is_exact = self.goal != Goal::Proof && walk.has_reached(Goal::Share(1.0));
            afterthoughts += usize::from(is_exact);
            let situation = walk.observe();
            let spent = own
                .is_none()
                .then(|| Vec::from_iter(walk.search.steps_by_star()));
            let (taken, steps) = match self.policy.decide(&situation) {
                Action::Fetch { star, steps, .. } if !random.random_bool(self.guidance) => {
                    (star, steps)
                }
                _ => {
                    let advice = spent.as_ref().and_then(|spent| plans.advise(None, spent));
                    let (star, steps) =
                        advice.map_or_else(|| walk.usual_fetch(), |it| (it.star, it.steps));
                    // A size that fits exactly would let the next state give the plan away.
                    (star, bounded(steps.saturating_mul(2), situation.steps))
                }
            };
            visits.push(Visit {
                situation,
                taken,
                spent,
                cost: cost(&walk),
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
            if self.goal != Goal::Proof && visit.situation.has_match {
                gain_by_halting = (least_later - visit.cost) as f32;
                least_later = least_later.min(visit.cost);
            }
            lessons.push(Lesson {
                advice: (visit.spent).and_then(|spent| plans.advise(own.as_ref(), &spent)),
                stake: bounded(u64::MAX, visit.situation.steps) as f32,
                situation: visit.situation,
                taken: visit.taken,
                gain_by_halting,
            });
        }
        own.into_iter().for_each(|own| plans.add(own));
        Ok(lessons)
    }
}
