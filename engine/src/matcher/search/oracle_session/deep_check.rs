//! VF3M's DeepCheck, for the `deep` mode: before a rejected value is pruned, random dives try to
//! complete the match from it.

use rand::{Rng, RngExt};

use super::super::backtracker::Backtracker;
use super::super::frame::BranchFrame;

/// A cap on the paper's number of dives, which can reach the size of the graph.
const MAX_DIVES: f64 = 256.0;
/// A dive cannot be paused, so one that takes more work than this is given up.
const MAX_DIVE_WORK: u64 = 1 << 17;

/// How one random dive ended.
#[derive(Default)]
pub(super) struct DiveResult {
    /// Whether the value must be searched: the dive found a match, or was given up.
    pub(super) keeps_value: bool,
    /// Whether any variable had more than one value. If none had, another dive would go the same
    /// way.
    pub(super) had_choices: bool,
}

impl<const W: usize> Backtracker<W> {
    /// How many dives to make: the paper's S(k) = |G|^(k / |Q|), for k unmatched vertices. The size
    /// of a graph counts its edges as well as its vertices.
    pub(super) fn max_dives(&self, branch: &BranchFrame<W>) -> u32 {
        let query = self.problem.query();
        let graph_size = (query.graph.vertex_count() + query.graph.edge_count()) as f64;
        let share = branch.scope.len() as f64 / query.vertices_plus_groups() as f64;
        graph_size.powf(share).min(MAX_DIVES).ceil() as u32
    }

    /// A *dive*, which is one sample of the paper's DeepCheck: it gives each variable a random
    /// value of its domain, in the search's order, and never backtracks. The caller restores the
    /// state.
    pub(super) fn dive(
        &mut self,
        branch: &BranchFrame<W>,
        value: u32,
        random: &mut impl Rng,
    ) -> DiveResult {
        let pause_at = self.state.pause_at;
        self.state.pause_at = self.state.work + MAX_DIVE_WORK;
        let dive = self.descend_at_random(branch, value, random);
        self.state.abandon_step();
        self.state.pause_at = pause_at;
        dive
    }

    fn descend_at_random(
        &mut self,
        branch: &BranchFrame<W>,
        value: u32,
        random: &mut impl Rng,
    ) -> DiveResult {
        let (mut variable, mut value, mut scope) = (branch.variable, value, branch.scope);
        let (problem, state, mut dive) = (&self.problem, &mut self.state, DiveResult::default());
        loop {
            self.steps += 1;
            let assigned = state.assign(problem, variable, value, scope);
            state.work += 1 + state.scratch.checks.meter.take_work();
            if assigned.is_err() {
                return dive;
            }
            if state.is_out_of_budget() {
                dive.keeps_value = true;
                return dive;
            }
            let next = (self.selector.next_open(problem, state, scope, false))
                .or_else(|| self.selector.next_closed(state, scope));
            let Some(next) = next else {
                dive.keeps_value = true;
                return dive;
            };
            if !state.domains.reached.contains(next) && state.reach_root(problem, next).is_err() {
                return dive;
            }
            if state.is_out_of_budget() {
                dive.keeps_value = true;
                return dive;
            }
            let values = state.domains.values(next);
            dive.had_choices |= values.len() > 1;
            (variable, scope) = (next, scope.without(next));
            value = values[random.random_range(0..values.len())];
        }
    }
}
