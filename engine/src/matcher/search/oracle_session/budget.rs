//! Where a search has worked in vain, and so where a question would repay its cost.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind};
use crate::learned::oracle::OraclePolicy;
use crate::options::OracleMode;

/// The cost of stopping, reaching an oracle on another thread and going on, in the search's work.
const ROUND_TRIP_WORK: u64 = 1 << 12;
/// The cost of a question, and what each unmatched variable adds to it.
const QUESTION_WORK: u64 = 256;
const QUESTION_WORK_PER_VARIABLE: u64 = 16;
/// A plan that names a pruning mode asks about every branch until it has spent this much.
const WARM_UP_WORK: u64 = 1 << 16;
/// Questions that save nothing may cost this share of the search's own work.
const WASTE_DIVISOR: u64 = 8;
/// A branch asks about few values at first, since the first may bring all the matches wanted.
const FIRST_WINDOW: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct OracleBudget {
    /// One for each frame.
    pub(super) frames: Vec<FrameStats>,
    /// One for each variable.
    pub(super) variables: Vec<VariableStats>,
    warm_up: u64,
    spent: u64,
    /// An estimate of the work that answers have saved.
    pub(super) saved: u64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct FrameStats {
    /// A branch's variable, if it is a vertex.
    pub(super) vertex: Option<usize>,
    /// The reading of work when the frame was pushed.
    pub(super) pushed_at_work: u64,
    /// The same moment, in the ledger's time.
    pub(super) pushed_at_time: u64,
    /// How old the frame was when the oracle was last asked about the value that led to it.
    pub(super) age_when_asked: u64,
    /// Spent on its children that had no match.
    pub(super) fruitless_work: u64,
    /// From this turn on, there may be something to do before a value is tried.
    pub(super) attend_at: usize,
    /// The turns before this one have been asked about.
    pub(super) asked_until: usize,
    /// How many values to ask about next.
    pub(super) window: usize,
    /// Untried values that the oracle said no to, the next last, each with whether it had proof.
    pub(super) rejected: Vec<(u32, bool)>,
    /// The dives that the next of those has failed.
    pub(super) dives: u32,
    /// A value that a dive has completed.
    pub(super) confirmed: Option<u32>,
    /// How many of the last untried values were moved there.
    pub(super) postponed: usize,
    /// Whether the branch has its own copy of its domain, to reorder.
    pub(super) owns_domain: bool,
    /// Whether its children's outcomes must not stand for their twins'.
    pub(super) has_lost_matches: bool,
}

/// How the values of one variable have fared.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct VariableStats {
    /// Those that were pruned are left out.
    pub(super) values: u64,
    pub(super) fruitless_work: u64,
    pub(super) successes: u64,
    pub(super) failures: u64,
}

impl OracleBudget {
    pub(super) fn new(consulting: OraclePolicy, variables: usize) -> Self {
        Self {
            frames: Vec::new(),
            variables: vec![VariableStats::default(); variables],
            warm_up: match consulting.mode {
                _ if !consulting.is_explicit => 0,
                // Reordering small subtrees gains nothing, so one batch is enough.
                OracleMode::Guide => 1,
                _ => WARM_UP_WORK,
            },
            spent: 0,
            saved: 0,
        }
    }

    pub(super) fn cost(questions: usize, open_variables: usize) -> u64 {
        let each = QUESTION_WORK + QUESTION_WORK_PER_VARIABLE * open_variables as u64;
        ROUND_TRIP_WORK + questions as u64 * each
    }

    /// The search's work and, after the opening, the oracle's: a dead subtree is not cheap for being
    /// pruned leaf by leaf.
    #[inline]
    pub(super) fn time(&self, work: u64) -> u64 {
        work + self.spent.saturating_sub(self.warm_up)
    }

    #[inline]
    pub(super) fn age(&self, note: &FrameStats, work: u64) -> u64 {
        self.time(work) - note.pushed_at_time
    }

    #[inline]
    pub(super) fn is_warming_up(&self) -> bool {
        self.spent < self.warm_up
    }

    pub(super) fn charge(&mut self, cost: u64) {
        self.spent += cost;
    }

    pub(super) fn can_afford(&self, work: u64) -> bool {
        self.spent <= (self.warm_up + work / WASTE_DIVISOR).saturating_add(self.saved)
    }

    /// The work that a value of this branch is expected to waste.
    #[inline]
    pub(super) fn expected_waste<const W: usize>(
        &self,
        note: &FrameStats,
        branch: &BranchFrame<W>,
    ) -> u64 {
        let account = &self.variables[branch.variable];
        let here = note.fruitless_work as f32 * branch.stride as f32 / branch.next.max(1) as f32;
        here.max(account.fruitless_work as f32 / account.values.max(1) as f32) as u64
    }

    /// Whether to ask about a branch's next values.
    #[inline]
    pub(super) fn is_worth_asking<const W: usize>(
        &self,
        note: &FrameStats,
        branch: &BranchFrame<W>,
    ) -> bool {
        let count = note.window.min(branch.end - branch.next.min(branch.end));
        let at_stake = || {
            self.expected_waste(note, branch)
                .saturating_mul(count as u64)
        };
        note.vertex.is_some()
            && (self.is_warming_up() || at_stake() >= Self::cost(count, branch.scope.len()))
    }
}

impl<const W: usize> Backtracker<W> {
    /// Closes the notes of the frames that are gone, and opens one for each new frame.
    #[inline]
    pub(super) fn sync_budget(&self, ledger: &mut OracleBudget) {
        while ledger.frames.len() > self.frames.len() {
            self.close_frame_stats(ledger);
        }
        for frame in &self.frames[ledger.frames.len()..] {
            let mut note = FrameStats {
                pushed_at_work: self.state.work,
                pushed_at_time: ledger.time(self.state.work),
                attend_at: usize::MAX,
                window: FIRST_WINDOW,
                ..FrameStats::default()
            };
            if let FrameKind::Branch(branch) = &frame.kind
                && branch.variable < self.problem.query().vertex_count()
            {
                note.vertex = Some(branch.variable);
                if ledger.is_worth_asking(&note, branch) {
                    note.attend_at = 0;
                }
                ledger.variables[branch.variable].values += branch.end as u64;
            }
            ledger.frames.push(note);
        }
    }

    #[inline]
    fn close_frame_stats(&self, ledger: &mut OracleBudget) {
        let note = ledger.frames.pop().unwrap_or_default();
        let work = ledger.age(&note, self.state.work);
        let Some(parent) = ledger.frames.last_mut() else {
            return;
        };
        let Some(vertex) = parent.vertex else { return };
        let account = &mut ledger.variables[vertex];
        if self.restarts.last_match > note.pushed_at_work {
            account.successes += 1;
            return;
        }
        account.failures += 1;
        account.fruitless_work += work;
        parent.fruitless_work += work;
        if work >= QUESTION_WORK {
            parent.attend_at = parent.attend_at.min(parent.asked_until);
        }
    }
}
