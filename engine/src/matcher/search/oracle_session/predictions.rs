//! What a search does with an oracle's predictions.
//!
//! A value is *rejected* if its confidence is below the mode's threshold. `trust` and `backup`
//! prune a rejected value, `deep` prunes it only if random dives from it also fail, and `guide`
//! tries it last.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind, SubtreeResult};
use super::{OracleSession, PendingQuestions};
use crate::matcher::oracle::OraclePredictions;
use crate::options::OracleMode;
use crate::progress::scan_work;

impl<const W: usize> Backtracker<W> {
    /// Acts on the predictions for the `pending` questions. The stack is as it was when they were
    /// asked.
    pub(super) fn act_on_predictions(
        &mut self,
        session: &mut OracleSession,
        pending: PendingQuestions,
        predictions: &OraclePredictions,
    ) {
        let mode = session.policy.mode;
        let confidence = |at: usize| predictions.confidences.get(at).copied().flatten();
        let is_rejected = |at: usize| predictions.thresholds.rejects(mode, confidence(at));
        let is_proved = |at: usize| confidence(at) == Some(OraclePredictions::NO_COMPLETION);
        let rejections = match pending {
            PendingQuestions::Upcoming(count) => {
                session.calls += count as u64;
                let mut ranked = Vec::from_iter(0..count);
                let rejections = ranked.iter().filter(|&&at| is_rejected(at)).count();
                self.account_for_upcoming(session, count, rejections);
                if mode == OracleMode::Guide {
                    let likelihood = |at: usize| confidence(at).unwrap_or(f32::MAX);
                    ranked.sort_by(|&left, &right| likelihood(right).total_cmp(&likelihood(left)));
                    self.reorder(session, &ranked, rejections);
                } else {
                    let rejected = ranked.into_iter().filter(|&at| is_rejected(at));
                    self.mark_rejected(
                        session,
                        &Vec::from_iter(rejected.map(|at| (at, is_proved(at)))),
                    );
                }
                rejections
            }
            PendingQuestions::Stack(depths) => {
                session.calls += depths.len() as u64;
                let lowest = (0..depths.len()).find(|&at| is_rejected(at));
                if let Some(at) = lowest {
                    self.rewind(session, depths[at]);
                    match mode {
                        OracleMode::Guide => self.reorder(session, &[0], 1),
                        _ => self.mark_rejected(session, &[(0, is_proved(at))]),
                    }
                }
                usize::from(lowest.is_some())
            }
        };
        if rejections > 0 && predictions.protects && mode != OracleMode::Guide {
            (session.budget.frames.iter_mut()).for_each(|stats| stats.has_lost_matches = true);
        }
    }

    /// The top frame's branch, after restoring the state that its children start from.
    fn top_branch(&mut self) -> &mut BranchFrame<W> {
        let frame = self.frames.last_mut().expect("a search asks at a branch");
        self.state.restore(&frame.savepoint);
        match &mut frame.kind {
            FrameKind::Branch(branch) => branch,
            FrameKind::Product(_) => unreachable!("a search asks at a branch"),
        }
    }

    /// Records that `count` upcoming values were asked about, and credits the budget with the work
    /// that the rejected ones would have wasted.
    fn account_for_upcoming(
        &mut self,
        session: &mut OracleSession,
        count: usize,
        rejections: usize,
    ) {
        let (budget, depth) = (&mut session.budget, self.frames.len() - 1);
        let branch = self.top_branch();
        let stake = budget.expected_waste(&budget.frames[depth], branch);
        budget.saved = (budget.saved).saturating_add(stake.saturating_mul(rejections as u64));
        let totals = &mut budget.variables[branch.variable];
        totals.values = totals.values.saturating_sub(rejections as u64);
        let stats = &mut budget.frames[depth];
        stats.asked_until = branch.next + count * branch.stride;
        stats.next_oracle_attempt = stats.asked_until;
    }

    /// Drops the frames above a branch, and makes its current value untried again.
    fn rewind(&mut self, session: &mut OracleSession, depth: usize) {
        let budget = &mut session.budget;
        // A subtree that has lasted this long is likely to last as long again.
        budget.saved =
            (budget.saved).saturating_add(budget.age(&budget.frames[depth + 1], self.state.work));
        self.drop_frames(depth + 1);
        self.sync_budget(budget);
        let branch = self.top_branch();
        branch.next -= branch.stride;
        branch.last_result = None;
    }

    /// Marks untried values of the top branch as rejected. Each is given by its rank among the
    /// untried ones, ascending, and by whether it is proved to have no completion.
    fn mark_rejected(&mut self, session: &mut OracleSession, ranks: &[(usize, bool)]) {
        let stats = &mut session.budget.frames[self.frames.len() - 1];
        let branch = self.top_branch().clone();
        let values = self.state.domains.values(branch.variable);
        let value = |&(rank, is_proved): &(usize, bool)| {
            (
                values[branch.position(branch.next + rank * branch.stride)],
                is_proved,
            )
        };
        stats.rejected.extend(ranks.iter().rev().map(value));
        if !ranks.is_empty() {
            stats.next_oracle_attempt = branch.next;
        }
    }

    /// Puts the next values of the top branch in the order of `ranked`. The last `rejections` of
    /// them are then postponed: moved behind all values that are not postponed yet.
    fn reorder(&mut self, session: &mut OracleSession, ranked: &[usize], rejections: usize) {
        let depth = self.frames.len() - 1;
        let stats = &mut session.budget.frames[depth];
        let branch = self.top_branch().clone();
        if !std::mem::replace(&mut stats.owns_domain, true) {
            self.state.work += scan_work(branch.end);
            self.state.domains.detach(branch.variable);
            self.frames[depth].savepoint = self.state.savepoint();
        }
        let values = self.state.domains.values_mut(branch.variable);
        let position = |rank: usize| branch.position(branch.next + rank * branch.stride);
        let ordered: Vec<u32> = ranked.iter().map(|&rank| values[position(rank)]).collect();
        for (rank, value) in ordered.into_iter().enumerate() {
            values[position(rank)] = value;
        }
        let open = branch.untried().len().saturating_sub(stats.postponed);
        let likely = ranked.len() - rejections;
        for moved in 0..rejections.min(open.saturating_sub(ranked.len())) {
            values.swap(position(likely + moved), position(open - 1 - moved));
        }
        stats.postponed += rejections;
        stats.asked_until = branch.next + likely * branch.stride;
        stats.next_oracle_attempt = stats.asked_until;
    }

    /// If the top branch's next value was rejected, prunes it, or under `deep` dives once from it.
    /// Returns false if the value is to be tried as usual.
    pub(super) fn act_on_rejection(&mut self, session: &mut OracleSession) -> bool {
        let stats = &mut session.budget.frames[self.frames.len() - 1];
        if stats.rejected.is_empty() {
            return false;
        }
        let branch = self.top_branch().clone();
        let value = self.state.domains.values(branch.variable)[branch.position(branch.next)];
        // A split may have given the values before it away.
        let Some(at) = stats
            .rejected
            .iter()
            .rposition(|rejected| rejected.0 == value)
        else {
            if branch.next >= stats.asked_until {
                stats.rejected.clear();
            }
            return false;
        };
        self.top_branch().last_result = None;
        let mut keeps_value = false;
        let (_, is_proved) = stats.rejected[at];
        if session.policy.mode == OracleMode::Deep && !is_proved {
            let dive = self.dive(&branch, value, &mut session.random);
            keeps_value = dive.keeps_value;
            stats.dives += 1;
            if !keeps_value && dive.had_choices && stats.dives < self.max_dives(&branch) {
                return true;
            }
        }
        stats.dives = 0;
        stats.rejected.truncate(at);
        if stats.rejected.is_empty() {
            stats.next_oracle_attempt = stats.asked_until;
        }
        if keeps_value {
            stats.confirmed = Some(value);
            return false;
        }
        session.has_pruned = true;
        self.top_branch().next += branch.stride;
        self.state.work += 1;
        // An oracle gives no reason, so every assignment is blamed, and no backjump passes one.
        self.backtrack(SubtreeResult::Failure(
            self.state.assigned.with(branch.variable),
        ));
        // The variable never took the pruned value, so the next value must not reuse this result as
        // a twin.
        if let Some(FrameKind::Branch(branch)) = self.frames.last_mut().map(|frame| &mut frame.kind)
        {
            branch.last_result = None;
        }
        true
    }
}
