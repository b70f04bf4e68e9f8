//! A search that is taken from one decision to the next, and remembers its plan.

use std::sync::Arc;

use seine_engine::{Action, Situation, StarSearch, Stop};

use super::plans::{Goal, Plan};
use crate::ranking::Solved;

#[derive(Clone, Debug)]
pub(super) struct Walk<'a> {
    pub(super) exact: &'a Solved,
    goal: Goal,
    pub(super) search: StarSearch,
    pub(super) plan: Plan,
    pub(super) is_done: bool,
}

impl<'a> Walk<'a> {
    /// At the first decision.
    pub(super) fn new(exact: &'a Solved, goal: Goal) -> Self {
        let mut search = StarSearch::new(Arc::clone(&exact.query));
        let is_done = search.advance(u64::MAX) == Stop::Done;
        let mut plan = Plan::default();
        plan.steps = search.steps();
        Self {
            exact,
            goal,
            search,
            plan,
            is_done,
        }
    }

    /// Also charges for a planner's work.
    pub(super) fn observe(&mut self) -> Situation {
        let mut situation = Situation::default();
        self.search.observe(&mut situation);
        situation
    }

    pub(super) fn fetch(&mut self, star: usize, steps: u64) {
        let before = self.search.steps_by_star().nth(star).unwrap_or(0);
        let started = self.search.steps();
        let is_eager = self.goal.is_eager();
        self.search.act(Action::Fetch {
            star,
            steps,
            is_eager,
        });
        self.is_done = self.search.advance(u64::MAX) == Stop::Done;
        self.plan.extend(star, before, &self.search, started);
    }

    /// The star that plain STAR would fetch from, and how much.
    pub(super) fn usual_fetch(&self) -> (usize, u64) {
        match self.search.usual_action() {
            Action::Fetch { star, steps, .. } => (star, steps),
            Action::Halt => (0, 0),
        }
    }

    pub(super) fn has_reached(&self, goal: Goal) -> bool {
        self.is_done || goal.is_reached(self.exact, &self.search)
    }

    /// Of the exact total score.
    pub(super) fn share(&self) -> f64 {
        self.exact.share(self.search.total_score())
    }
}
