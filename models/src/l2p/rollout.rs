//! Steps a STAR search from one planner decision to the next, for training.

use std::sync::Arc;

use seine_engine::{PlannerFeatures, StarAction, StarSearch, StarStatus};

use super::target_plans::{FetchPlan, PlanGoal};
use crate::ranked_training::SolvedQuery;

/// A STAR search of a training query that waits at each decision, and records the plan that it has
/// followed. Cloning it lets the beam search try several fetches from one state.
#[derive(Clone, Debug)]
pub(super) struct StarRollout<'a> {
    pub(super) solved: &'a SolvedQuery,
    goal: PlanGoal,
    pub(super) search: StarSearch,
    pub(super) plan: FetchPlan,
    pub(super) is_done: bool,
}

impl<'a> StarRollout<'a> {
    /// Runs a new search up to its first decision.
    pub(super) fn new(solved: &'a SolvedQuery, goal: PlanGoal) -> Self {
        let mut search = StarSearch::new(Arc::clone(&solved.query));
        let is_done = search.advance(u64::MAX) == StarStatus::Done;
        let mut plan = FetchPlan::default();
        plan.steps = search.steps();
        Self {
            solved,
            goal,
            search,
            plan,
            is_done,
        }
    }

    /// The features that a planner would see. The search is charged the steps of a decision.
    pub(super) fn observe(&mut self) -> PlannerFeatures {
        let mut features = PlannerFeatures::default();
        self.search.observe(&mut features);
        features
    }

    /// Fetches from a star, and runs up to the next decision.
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

    /// The star that STAR would fetch from with no planner, and the size of that fetch.
    pub(super) fn default_fetch(&self) -> (usize, u64) {
        match self.search.default_action() {
            StarAction::Fetch { star, steps, .. } => (star, steps),
            StarAction::Halt => (0, 0),
        }
    }

    pub(super) fn has_reached(&self, goal: PlanGoal) -> bool {
        self.is_done || goal.is_reached(self.solved, &self.search)
    }

    /// The ratio of the total score so far to that of the exact answer.
    pub(super) fn accuracy(&self) -> f64 {
        self.solved.accuracy_of(self.search.total_score())
    }
}
