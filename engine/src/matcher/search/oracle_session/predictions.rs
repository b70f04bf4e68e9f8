//! What a search does with answers: it prunes, checks deeply, or changes the order of values.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind, SubtreeResult};
use super::{OracleSession, PendingQuestions};
use crate::learned::oracle::OraclePredictions;
use crate::options::OracleMode;
use crate::progress::scan_work;

impl<const W: usize> Backtracker<W> {
    pub(in super::super) fn apply_predictions(
        &mut self,
        consultation: &mut OracleSession,
        answers: &OraclePredictions,
    ) {
        let Some(asked) = consultation.pending.take() else {
            return;
        };
        let mode = consultation.policy.mode;
        let confidence = |at: usize| answers.confidences.get(at).copied().flatten();
        let is_doubted = |at: usize| answers.thresholds.rejects(mode, confidence(at));
        let is_proved = |at: usize| confidence(at) == Some(OraclePredictions::NO_COMPLETION);
        let doubts = match asked {
            PendingQuestions::Upcoming(count) => {
                consultation.calls += count as u64;
                let mut ranked = Vec::from_iter(0..count);
                let doubts = ranked.iter().filter(|&&at| is_doubted(at)).count();
                self.account_for_upcoming(consultation, count, doubts);
                if mode == OracleMode::Guide {
                    let likelihood = |at: usize| confidence(at).unwrap_or(f32::MAX);
                    ranked.sort_by(|&left, &right| likelihood(right).total_cmp(&likelihood(left)));
                    self.reorder(consultation, &ranked, doubts);
                } else {
                    let doubted = ranked.into_iter().filter(|&at| is_doubted(at));
                    self.mark_rejected(
                        consultation,
                        &Vec::from_iter(doubted.map(|at| (at, is_proved(at)))),
                    );
                }
                doubts
            }
            PendingQuestions::Stack(depths) => {
                consultation.calls += depths.len() as u64;
                let lowest = (0..depths.len()).find(|&at| is_doubted(at));
                if let Some(at) = lowest {
                    self.rewind(consultation, depths[at]);
                    match mode {
                        OracleMode::Guide => self.reorder(consultation, &[0], 1),
                        _ => self.mark_rejected(consultation, &[(0, is_proved(at))]),
                    }
                }
                usize::from(lowest.is_some())
            }
        };
        if doubts > 0 && answers.protects && mode != OracleMode::Guide {
            (consultation.budget.frames.iter_mut()).for_each(|note| note.has_lost_matches = true);
        }
    }

    /// Back in the state that its children start from.
    fn top_branch(&mut self) -> &mut BranchFrame<W> {
        let frame = self.frames.last_mut().expect("a search asks at a branch");
        self.state.restore(&frame.savepoint);
        match &mut frame.kind {
            FrameKind::Branch(branch) => branch,
            FrameKind::Product(_) => unreachable!("a search asks at a branch"),
        }
    }

    fn account_for_upcoming(
        &mut self,
        consultation: &mut OracleSession,
        count: usize,
        doubts: usize,
    ) {
        let (ledger, depth) = (&mut consultation.budget, self.frames.len() - 1);
        let branch = self.top_branch();
        let stake = ledger.expected_waste(&ledger.frames[depth], branch);
        ledger.saved = (ledger.saved).saturating_add(stake.saturating_mul(doubts as u64));
        let account = &mut ledger.variables[branch.variable];
        account.values = account.values.saturating_sub(doubts as u64);
        let note = &mut ledger.frames[depth];
        note.asked_until = branch.next + count * branch.stride;
        note.attend_at = note.asked_until;
    }

    /// Drops the frames above a branch, and makes its present value untried again.
    fn rewind(&mut self, consultation: &mut OracleSession, depth: usize) {
        let ledger = &mut consultation.budget;
        // A subtree that has lasted this long is likely to last as long again.
        ledger.saved =
            (ledger.saved).saturating_add(ledger.age(&ledger.frames[depth + 1], self.state.work));
        self.drop_frames(depth + 1);
        self.sync_budget(ledger);
        let branch = self.top_branch();
        branch.next -= branch.stride;
        branch.last_result = None;
    }

    /// Marks the untried values of the topmost branch that have these ranks, which ascend.
    fn mark_rejected(&mut self, consultation: &mut OracleSession, ranks: &[(usize, bool)]) {
        let note = &mut consultation.budget.frames[self.frames.len() - 1];
        let branch = self.top_branch().clone();
        let values = self.state.domains.values(branch.variable);
        let value = |&(rank, is_proved): &(usize, bool)| {
            (
                values[branch.position(branch.next + rank * branch.stride)],
                is_proved,
            )
        };
        note.rejected.extend(ranks.iter().rev().map(value));
        if !ranks.is_empty() {
            note.attend_at = branch.next;
        }
    }

    /// Puts the next values of the topmost branch in the order of `ranked`, and then moves the last
    /// `doubts` of them behind all that are not postponed yet.
    fn reorder(&mut self, consultation: &mut OracleSession, ranked: &[usize], doubts: usize) {
        let depth = self.frames.len() - 1;
        let note = &mut consultation.budget.frames[depth];
        let branch = self.top_branch().clone();
        if !std::mem::replace(&mut note.owns_domain, true) {
            self.state.work += scan_work(branch.end);
            self.state.domains.detach(branch.variable);
            self.frames[depth].savepoint = self.state.savepoint();
        }
        let values = self.state.domains.values_mut(branch.variable);
        let place = |rank: usize| branch.position(branch.next + rank * branch.stride);
        let ordered: Vec<u32> = ranked.iter().map(|&rank| values[place(rank)]).collect();
        for (rank, value) in ordered.into_iter().enumerate() {
            values[place(rank)] = value;
        }
        let open = branch.untried().len().saturating_sub(note.postponed);
        let likely = ranked.len() - doubts;
        for moved in 0..doubts.min(open.saturating_sub(ranked.len())) {
            values.swap(place(likely + moved), place(open - 1 - moved));
        }
        note.postponed += doubts;
        note.asked_until = branch.next + likely * branch.stride;
        note.attend_at = note.asked_until;
    }

    /// Prunes the topmost branch's next value if it is doubted, or under `deep` dives once from it.
    /// False if the value is to be tried.
    pub(super) fn act_on_rejection(&mut self, consultation: &mut OracleSession) -> bool {
        let note = &mut consultation.budget.frames[self.frames.len() - 1];
        if note.rejected.is_empty() {
            return false;
        }
        let branch = self.top_branch().clone();
        let value = self.state.domains.values(branch.variable)[branch.position(branch.next)];
        // A split may have given the values before it away.
        let Some(at) = note.rejected.iter().rposition(|doubted| doubted.0 == value) else {
            if branch.next >= note.asked_until {
                note.rejected.clear();
            }
            return false;
        };
        self.top_branch().last_result = None;
        let mut is_completed = false;
        let (_, is_proved) = note.rejected[at];
        if consultation.policy.mode == OracleMode::Deep && !is_proved {
            let dive = self.dive(&branch, value, &mut consultation.random);
            is_completed = dive.is_completed;
            note.dives += 1;
            if !is_completed && dive.had_choices && note.dives < self.max_dives(&branch) {
                return true;
            }
        }
        note.dives = 0;
        note.rejected.truncate(at);
        if note.rejected.is_empty() {
            note.attend_at = note.asked_until;
        }
        if is_completed {
            note.confirmed = Some(value);
            return false;
        }
        consultation.has_pruned = true;
        self.top_branch().next += branch.stride;
        self.state.work += 1;
        // An oracle gives no reason, so every assignment is blamed, and no backjump passes one.
        self.backtrack(SubtreeResult::Failure(
            self.state.assigned.with(branch.variable),
        ));
        // The variable never took the value, so the next one is not its twin.
        if let Some(FrameKind::Branch(branch)) = self.frames.last_mut().map(|frame| &mut frame.kind)
        {
            branch.last_result = None;
        }
        true
    }
}
