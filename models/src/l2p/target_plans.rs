//! Target plans, which are known to take a training query to its goal cheaply, and the expert that
//! they make up.
//!
//! Fetches from different stars nearly commute. So a plan that was found from the initial state
//! still says what is left to do after other fetches, and DAgger needs no new beam search for each
//! state that it visits.

use seine_engine::StarSearch;

use crate::ranked_training::SolvedQuery;

/// The number of plans that are kept for a query.
const MAX_PLANS: usize = 12;
/// The factor on a star's merit if a plan fetches from it later, rather than next.
const LATER_FETCH_DISCOUNT: f32 = 0.7;

/// What a plan must achieve before it may end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PlanGoal {
    /// The score bounds prove that the answer is exact.
    Proof,
    /// The answer has this share of the exact total score.
    Accuracy(f64),
}

impl PlanGoal {
    /// Whether fetches are eager, which suits a goal where matches need only be found, not proved.
    pub(super) fn is_eager(self) -> bool {
        self != Self::Proof
    }

    /// Whether a search that has not ended has reached the goal. One that has ended reaches any.
    pub(super) fn is_reached(self, solved: &SolvedQuery, search: &StarSearch) -> bool {
        let score = search.total_score();
        matches!(self, Self::Accuracy(share) if score > 0.0 && solved.accuracy_of(score) >= share - 1e-9)
    }
}

/// A star, and the total steps that it has had after a run of consecutive fetches from it.
type PlannedFetch = (usize, u64);

/// The fetches of one STAR search in order, which the paper calls a query plan.
#[derive(Clone, Debug, Default)]
pub(super) struct FetchPlan {
    fetches: Vec<PlannedFetch>,
    /// The total steps of the search after the last fetch.
    pub(super) steps: u64,
}

impl FetchPlan {
    /// Records the fetch from `star` that `search` has just made. Before it, the star had had
    /// `before` steps, and the whole search `started`.
    pub(super) fn record_fetch(
        &mut self,
        star: usize,
        before: u64,
        search: &StarSearch,
        started: u64,
    ) {
        self.fetches.pop_if(|fetch| fetch.0 == star);
        // A search that has ended no longer lists its stars, so the star's steps are estimated.
        let after = search.steps_by_star().nth(star);
        (self.fetches).push((star, after.unwrap_or(before + 1 + search.steps() - started)));
        self.steps = search.steps();
    }

    /// The total steps that the plan gives to a star.
    pub(super) fn steps_for_star(&self, star: usize) -> u64 {
        let last = self.fetches.iter().rfind(|fetch| fetch.0 == star);
        last.map_or(0, |fetch| fetch.1)
    }

    /// The steps that are left of the plan, once each star has had its steps in `spent`.
    fn remaining_steps(&self, spent: &[u64]) -> u64 {
        let left = |(star, &spent): (usize, &u64)| self.steps_for_star(star).saturating_sub(spent);
        spent.iter().enumerate().map(left).sum()
    }
}

/// What a query's target plans would do in some state: the label that L2P's policy imitates.
#[derive(Clone, Debug)]
pub(super) struct ExpertAction {
    /// The star that the plan with the fewest remaining steps fetches from next.
    pub(super) star: usize,
    /// The size of that fetch.
    pub(super) steps: u64,
    /// How good a choice each star is: 1 for the best, down to 0 if no cheap plan needs it.
    pub(super) merits: Vec<f32>,
}

/// The cheapest known plans that reach one query's goal, the cheapest first.
#[derive(Clone, Debug, Default)]
pub(super) struct TargetPlans(Vec<FetchPlan>);

impl TargetPlans {
    pub(super) fn add(&mut self, plan: FetchPlan) {
        let stars = |plan: &FetchPlan| {
            plan.fetches
                .iter()
                .fold(0, |all, fetch| all | 1_u64 << (fetch.0 % 64))
        };
        // Keep one plan for each set of stars, so that the plans are real alternatives.
        match self.0.iter_mut().find(|kept| stars(kept) == stars(&plan)) {
            Some(kept) if kept.steps <= plan.steps => {}
            Some(kept) => *kept = plan,
            None => self.0.push(plan),
        }
        self.0.sort_by_key(|plan| plan.steps);
        self.0.truncate(MAX_PLANS);
    }

    /// The steps of the cheapest plan.
    pub(super) fn least_steps(&self) -> u64 {
        self.0.first().map_or(u64::MAX, |plan| plan.steps)
    }

    /// What to do once each star has had its steps in `spent`, or `None` if no plan has steps left.
    /// `own` is one more plan to consider: the one that the episode went on to follow.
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
        let open = |fetch: &&PlannedFetch| spent.get(fetch.0).is_some_and(|&spent| spent < fetch.1);
        let &(least, best) = plans.first()?;
        let mut merits = vec![0.0_f32; spent.len()];
        for (left, plan) in plans {
            let merit = (least as f32 / left as f32).powi(2);
            for (index, &(star, _)) in plan.fetches.iter().filter(open).enumerate() {
                merits[star] = merits[star].max(if index == 0 {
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
