//! Plans that are known to reach a query's goal, and what they advise in any state.
//!
//! Fetches from different stars nearly commute. So a plan found from the start still says what is
//! left to do after other fetches, and DAgger needs no new search for each state that it meets.

use seine_engine::StarSearch;

use crate::ranked_training::SolvedQuery;

/// The cheapest plans that are kept for a query.
const MAX_PLANS: usize = 12;
/// What a star is worth that a plan comes to only later.
const LATER_FETCH_DISCOUNT: f32 = 0.7;

/// Where a plan ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PlanGoal {
    /// The bounds show that the answer is exact.
    Proof,
    /// The answer has this share of the exact total score.
    Accuracy(f64),
}

impl PlanGoal {
    /// Whether its fetches are eager, as they may be when the matches need only be found.
    pub(super) fn is_eager(self) -> bool {
        self != Self::Proof
    }

    /// For a search that is not done, which reaches any goal.
    pub(super) fn is_reached(self, exact: &SolvedQuery, search: &StarSearch) -> bool {
        let score = search.total_score();
        matches!(self, Self::Accuracy(share) if score > 0.0 && exact.accuracy_of(score) >= share - 1e-9)
    }
}

/// A star, and the steps that it has had once a stretch of fetches from it is over.
type PlannedFetch = (usize, u64);

#[derive(Clone, Debug, Default)]
pub(super) struct FetchPlan {
    fetches: Vec<PlannedFetch>,
    /// All the search's steps at its end.
    pub(super) steps: u64,
}

impl FetchPlan {
    /// Adds a fetch from `star`, which had had `before` steps. `search` has just made it.
    pub(super) fn record_fetch(
        &mut self,
        star: usize,
        before: u64,
        search: &StarSearch,
        started: u64,
    ) {
        self.fetches.pop_if(|leg| leg.0 == star);
        // A search that is done has no stars left to ask.
        let after = search.steps_by_star().nth(star);
        (self.fetches).push((star, after.unwrap_or(before + 1 + search.steps() - started)));
        self.steps = search.steps();
    }

    /// The steps that it gives to a star.
    pub(super) fn steps_for_star(&self, star: usize) -> u64 {
        let last = self.fetches.iter().rfind(|leg| leg.0 == star);
        last.map_or(0, |leg| leg.1)
    }

    /// What is left of it once the stars have had `spent`.
    fn remaining_steps(&self, spent: &[u64]) -> u64 {
        let left = |(star, &spent): (usize, &u64)| self.steps_for_star(star).saturating_sub(spent);
        spent.iter().enumerate().map(left).sum()
    }
}

/// What the plans make of a state.
#[derive(Clone, Debug)]
pub(super) struct ExpertAction {
    /// The next fetch of the plan with the least left.
    pub(super) star: usize,
    pub(super) steps: u64,
    /// For each star, 1 if that is the one, down to 0 if no cheap plan has a use for it.
    pub(super) merits: Vec<f32>,
}

/// The cheapest first.
#[derive(Clone, Debug, Default)]
pub(super) struct TargetPlans(Vec<FetchPlan>);

impl TargetPlans {
    pub(super) fn add(&mut self, plan: FetchPlan) {
        let stars = |plan: &FetchPlan| {
            plan.fetches
                .iter()
                .fold(0, |all, leg| all | 1_u64 << (leg.0 % 64))
        };
        // One plan for each set of stars, so that those kept differ.
        match self.0.iter_mut().find(|kept| stars(kept) == stars(&plan)) {
            Some(kept) if kept.steps <= plan.steps => {}
            Some(kept) => *kept = plan,
            None => self.0.push(plan),
        }
        self.0.sort_by_key(|plan| plan.steps);
        self.0.truncate(MAX_PLANS);
    }

    /// The steps of the target plan.
    pub(super) fn least_steps(&self) -> u64 {
        self.0.first().map_or(u64::MAX, |plan| plan.steps)
    }

    /// `own` is how the state's own search went on. `None` if every plan is used up.
    pub(super) fn expert_action(
        &self,
        own: Option<&FetchPlan>,
        spent: &[u64],
    ) -> Option<ExpertAction> {
        let plans = self
            .0
            .iter()
            .chain(own)
            .map(|plan| (plan.remaining_steps(spent), plan));
        let mut plans: Vec<_> = plans.filter(|&(left, _)| left > 0).collect();
        plans.sort_by_key(|&(left, _)| left);
        let open = |leg: &&PlannedFetch| spent.get(leg.0).is_some_and(|&spent| spent < leg.1);
        let &(least, best) = plans.first()?;
        let mut merits = vec![0.0_f32; spent.len()];
        for (left, plan) in plans {
            let merit = (least as f32 / left as f32).powi(2);
            for (place, &(star, _)) in plan.fetches.iter().filter(open).enumerate() {
                merits[star] = merits[star].max(if place == 0 {
                    merit
                } else {
                    LATER_FETCH_DISCOUNT * merit
                });
            }
        }
        let &(star, until) = best.fetches.iter().find(open)?;
        Some(ExpertAction {
            star,
            steps: until - spent[star],
            merits,
        })
    }
}
