//! A search that is taken from one decision to the next, and remembers its plan.

use std::sync::Arc;

use seine_engine::{PlannerFeatures, StarAction, StarSearch, StarStatus};

use super::target_plans::{FetchPlan, PlanGoal};
use crate::ranked_training::SolvedQuery;

#[derive(Clone, Debug)]
pub(super) struct StarRollout<'a> {
    pub(super) solved: &'a SolvedQuery,
    goal: PlanGoal,
    pub(super) search: StarSearch,
    pub(super) plan: FetchPlan,
    pub(super) is_done: bool,
}

impl<'a> StarRollout<'a> {
    /// At the first decision.
    pub(super) fn new(exact: &'a SolvedQuery, goal: PlanGoal) -> Self {
        let mut search = StarSearch::new(Arc::clone(&exact.query));
        let is_done = search.advance(u64::MAX) == StarStatus::Done;
        let mut plan = FetchPlan::default();
        plan.steps = search.steps();
        Self {
            solved: exact,
            goal,
            search,
            plan,
            is_done,
        }
    }

    /// Also charges for a planner's work.
    pub(super) fn observe(&mut self) -> PlannerFeatures {
        let mut situation = PlannerFeatures::default();
        self.search.observe(&mut situation);
        situation
    }

    pub(super) fn fetch(&mut self, star: usize, steps: u64) {
        let before = self.search.steps_by_star().nth(star).unwrap_or(0);
        let started = self.search.steps();
        let is_eager = self.goal.is_eager();
        self.search.act(StarAction::Fetch {
            star,
            steps,
            is_eager,
        });
        self.is_done = self.search.advance(u64::MAX) == StarStatus::Done;
        self.plan.record_fetch(star, before, &self.search, started);
    }

    /// The star that plain STAR would fetch from, and how much.
    pub(super) fn default_fetch(&self) -> (usize, u64) {
        match self.search.default_action() {
            StarAction::Fetch { star, steps, .. } => (star, steps),
            StarAction::Halt => (0, 0),
        }
    }

    pub(super) fn has_reached(&self, goal: PlanGoal) -> bool {
        self.is_done || goal.is_reached(self.solved, &self.search)
    }

    /// Of the exact total score.
    pub(super) fn accuracy(&self) -> f64 {
        self.solved.accuracy_of(self.search.total_score())
    }
}
