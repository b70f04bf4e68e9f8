//! Tries to complete a partial match: by random dives for `deep`, and exactly for training.

use rand::{Rng, RngExt};

use super::super::backtracker::Backtracker;
use super::super::domains::copy_all;
use super::super::frame::BranchFrame;
use super::super::variable_order::VariableSelector;
use crate::learned::oracle::MatchedPair;
use crate::matcher::filter::Candidates;
use crate::matcher::mask::BitMask;
use crate::matcher::matches::Matches;
use crate::progress::Progress;

/// A cap on the paper's number of dives, which can reach the size of the graph.
const MAX_DIVES: f64 = 256.0;
/// The work between two checks for a first match.
const PROBE_SLICE: u64 = 64;

/// How one random dive ended.
#[derive(Default)]
pub(super) struct DiveResult {
    /// Whether it found a match.
    pub(super) is_completed: bool,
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
        let share = branch.scope.len() as f64 / query.size().iter().sum::<usize>() as f64;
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
        let (mut variable, mut value, mut scope) = (branch.variable, value, branch.scope);
        let (problem, state, mut dive) = (&self.problem, &mut self.state, DiveResult::default());
        loop {
            self.steps += 1;
            let assigned = state.assign(problem, variable, value, scope);
            state.work += 1 + std::mem::take(&mut state.scratch.checks.work);
            if assigned.is_err() {
                return dive;
            }
            let next = (self.selector.next_open(problem, state, scope, false))
                .or_else(|| self.selector.next_closed(state, scope));
            let Some(next) = next else {
                dive.is_completed = true;
                return dive;
            };
            if !state.domains.reached.contains(next) && state.reach_root(problem, next).is_err() {
                return dive;
            }
            let values = state.domains.values(next);
            dive.had_choices |= values.len() > 1;
            (variable, scope) = (next, scope.without(next));
            value = values[random.random_range(0..values.len())];
        }
    }

    /// Whether a partial match extends to a full one. `None` if the adaptive search needs more than
    /// `work` to tell.
    pub(in super::super) fn has_completion(
        candidates: &Candidates,
        pairs: &[MatchedPair],
        work: u64,
    ) -> Option<bool> {
        let mut backtracker = Self::new(candidates.clone(), VariableSelector::adaptive());
        backtracker.backjumps = true;
        let domains = &mut backtracker.state.domains;
        for &(vertex, value) in pairs {
            if !candidates.may_take(vertex, value) {
                return Some(false);
            }
            domains.reach(vertex, BitMask::EMPTY, 1, |out| copy_all(&[value], out));
            domains.unchecked.insert(vertex);
            domains.restricted.insert(vertex);
        }
        let Some(root) = backtracker.frames.first_mut() else {
            return Some(false);
        };
        root.savepoint = backtracker.state.savepoint();
        let mut matches = Matches::default();
        while backtracker.work() < work {
            let progress = backtracker.run(PROBE_SLICE, &mut matches);
            if backtracker.count() > 0 || progress != Progress::More {
                return Some(backtracker.count() > 0);
            }
        }
        None
    }
}
