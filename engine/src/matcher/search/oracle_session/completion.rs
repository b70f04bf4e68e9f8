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

/// The paper's number of dives can reach the size of the graph.
const MAX_DIVES: f64 = 256.0;
/// The work between two looks for a first match.
const PROBE_SLICE: u64 = 64;

#[derive(Default)]
pub(super) struct DiveResult {
    pub(super) is_completed: bool,
    /// If not, another dive would go the same way.
    pub(super) had_choices: bool,
}

impl<const W: usize> Backtracker<W> {
    /// The paper's S(k) = |G|^(k / |Q|), for k unmatched vertices. A size counts edges too.
    pub(super) fn max_dives(&self, branch: &BranchFrame<W>) -> u32 {
        let query = self.problem.query();
        let graph_size = (query.graph.vertex_count() + query.graph.edge_count()) as f64;
        let share = branch.scope.len() as f64 / query.size().iter().sum::<usize>() as f64;
        graph_size.powf(share).min(MAX_DIVES).ceil() as u32
    }

    /// One sample of the paper's DeepCheck: a random value for each variable, in the search's order.
    /// The caller restores the state.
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

    /// Whether a partial match has a completion, unless the adaptive search needs more than `work`.
    pub(in super::super) fn has_completion(
        candidates: &Candidates,
        pairs: &[MatchedPair],
        work: u64,
    ) -> Option<bool> {
        let mut walk = Self::new(candidates.clone(), VariableSelector::adaptive());
        walk.backjumps = true;
        let domains = &mut walk.state.domains;
        for &(vertex, value) in pairs {
            if !candidates.may_take(vertex, value) {
                return Some(false);
            }
            domains.reach(vertex, BitMask::EMPTY, 1, |out| copy_all(&[value], out));
            domains.unchecked.insert(vertex);
            domains.restricted.insert(vertex);
        }
        let Some(root) = walk.frames.first_mut() else {
            return Some(false);
        };
        root.savepoint = walk.state.savepoint();
        let mut matches = Matches::default();
        while walk.work() < work {
            let progress = walk.run(PROBE_SLICE, &mut matches);
            if walk.count() > 0 || progress != Progress::More {
                return Some(walk.count() > 0);
            }
        }
        None
    }
}
