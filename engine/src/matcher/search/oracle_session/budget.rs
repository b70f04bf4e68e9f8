//! The cost model for asking an oracle. It records where the search has worked in vain, to judge
//! where a question would save more work than it costs.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind};
use crate::matcher::oracle::OraclePolicy;
use crate::options::OracleMode;

/// The cost of stopping, reaching an oracle on another thread and going on, in the search's work.
const ROUND_TRIP_WORK: u64 = 1 << 12;
/// The cost of a question, and what each unmatched variable adds to it.
const QUESTION_WORK: u64 = 256;
const QUESTION_WORK_PER_VARIABLE: u64 = 16;
/// The *warm-up*: a plan that names a pruning mode asks about every branch until its questions have
/// cost this much.
const WARM_UP_WORK: u64 = 1 << 16;
/// Questions that save nothing may cost the search's own work divided by this.
const WASTE_DIVISOR: u64 = 8;
/// A branch asks about few values at first, since the first may bring all the matches wanted.
const FIRST_WINDOW: usize = 8;

/// What one search's questions have cost and saved, with the statistics that predict what the next
/// would save. All amounts are in the search's units of work.
#[derive(Clone, Debug)]
pub(super) struct OracleBudget {
    /// One for each frame of the search's stack.
    pub(super) frames: Vec<FrameStats>,
    /// One for each variable.
    pub(super) variables: Vec<VariableStats>,
    /// How much may be spent on questions before they have to pay their way.
    warm_up: u64,
    spent: u64,
    /// An estimate of the work that answers have saved.
    pub(super) saved: u64,
}

/// What the oracle session knows of one frame: its cost so far, and the predictions for its values.
#[derive(Clone, Debug, Default)]
pub(super) struct FrameStats {
    /// A branch's variable, if it is a vertex.
    pub(super) vertex: Option<usize>,
    /// The search's work counter when the frame was pushed.
    pub(super) pushed_at_work: u64,
    /// The same moment, by [`OracleBudget::charged_work`].
    pub(super) pushed_at_charged_work: u64,
    /// How old the frame was when the oracle was last asked about the value that led to it.
    pub(super) age_when_asked: u64,
    /// The work spent on its children that had no match.
    pub(super) fruitless_work: u64,
    /// From this attempt of the branch on, there may be a question to ask or a prediction to act on
    /// before a value is tried.
    pub(super) next_oracle_attempt: usize,
    /// The attempts before this one have been asked about.
    pub(super) asked_until: usize,
    /// How many values to ask about next.
    pub(super) window: usize,
    /// The untried values that the oracle has rejected, the next one last. Each comes with whether
    /// it is proved to have no completion.
    pub(super) rejected: Vec<(u32, bool)>,
    /// How many dives from the next of those values have failed.
    pub(super) dives: u32,
    /// A rejected value that a dive has kept, so that it is not asked about again.
    pub(super) confirmed: Option<u32>,
    /// How many values `guide` has moved to the end of the untried ones.
    pub(super) postponed: usize,
    /// Whether the branch has its own copy of its domain, to reorder.
    pub(super) owns_domain: bool,
    /// Whether pruning may have lost matches under this frame in a way that differs between twins,
    /// so that one value's result must not be reused for its twin.
    pub(super) has_lost_matches: bool,
}

/// How the values of one variable have fared, over the whole search.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct VariableStats {
    /// How many values its branches have had, not counting those that the oracle rejected.
    pub(super) values: u64,
    pub(super) fruitless_work: u64,
    pub(super) successes: u64,
    pub(super) failures: u64,
}

impl OracleBudget {
    pub(super) fn new(policy: OraclePolicy, variables: usize) -> Self {
        Self {
            frames: Vec::new(),
            variables: vec![VariableStats::default(); variables],
            warm_up: match policy.mode {
                _ if !policy.is_explicit => 0,
                // Reordering small subtrees gains nothing, so one batch is enough.
                OracleMode::Guide => 1,
                _ => WARM_UP_WORK,
            },
            spent: 0,
            saved: 0,
        }
    }

    /// The cost of one batch of questions.
    pub(super) fn cost(questions: usize, open_variables: usize) -> u64 {
        let each = QUESTION_WORK + QUESTION_WORK_PER_VARIABLE * open_variables as u64;
        ROUND_TRIP_WORK + questions as u64 * each
    }

    /// The clock by which subtrees age: the search's work, plus the cost of the questions after the
    /// warm-up. Questions count because a subtree that is pruned leaf by leaf is still expensive.
    #[inline]
    pub(super) fn charged_work(&self, work: u64) -> u64 {
        work + self.spent.saturating_sub(self.warm_up)
    }

    /// The time since a frame was pushed.
    #[inline]
    pub(super) fn age(&self, stats: &FrameStats, work: u64) -> u64 {
        self.charged_work(work) - stats.pushed_at_charged_work
    }

    #[inline]
    pub(super) fn is_warming_up(&self) -> bool {
        self.spent < self.warm_up
    }

    pub(super) fn charge(&mut self, cost: u64) {
        self.spent += cost;
    }

    /// Whether the questions so far have cost no more than the warm-up, a share of `work`, and what
    /// they have saved.
    pub(super) fn can_afford(&self, work: u64) -> bool {
        self.spent <= (self.warm_up + work / WASTE_DIVISOR).saturating_add(self.saved)
    }

    /// The work that a value of this branch is expected to waste.
    #[inline]
    pub(super) fn expected_waste<const W: usize>(
        &self,
        stats: &FrameStats,
        branch: &BranchFrame<W>,
    ) -> u64 {
        let totals = &self.variables[branch.variable];
        let here = stats.fruitless_work as f32 * branch.stride as f32 / branch.next.max(1) as f32;
        here.max(totals.fruitless_work as f32 / totals.values.max(1) as f32) as u64
    }

    /// Whether to ask about a branch's next values.
    #[inline]
    pub(super) fn is_worth_asking<const W: usize>(
        &self,
        stats: &FrameStats,
        branch: &BranchFrame<W>,
    ) -> bool {
        let count = stats.window.min(branch.end - branch.next.min(branch.end));
        let at_stake = || {
            self.expected_waste(stats, branch)
                .saturating_mul(count as u64)
        };
        stats.vertex.is_some()
            && (self.is_warming_up() || at_stake() >= Self::cost(count, branch.scope.len()))
    }
}

impl<const W: usize> Backtracker<W> {
    /// Brings the budget into line with the stack: closes the statistics of the frames that are
    /// gone, and starts them for each new frame.
    #[inline]
    pub(super) fn sync_budget(&self, budget: &mut OracleBudget) {
        while budget.frames.len() > self.frames.len() {
            self.close_frame_stats(budget);
        }
        for frame in &self.frames[budget.frames.len()..] {
            let mut stats = FrameStats {
                pushed_at_work: self.state.work,
                pushed_at_charged_work: budget.charged_work(self.state.work),
                next_oracle_attempt: usize::MAX,
                window: FIRST_WINDOW,
                ..FrameStats::default()
            };
            if let FrameKind::Branch(branch) = &frame.kind
                && branch.variable < self.problem.query().vertex_count()
            {
                stats.vertex = Some(branch.variable);
                if budget.is_worth_asking(&stats, branch) {
                    stats.next_oracle_attempt = 0;
                }
                budget.variables[branch.variable].values += branch.end as u64;
            }
            budget.frames.push(stats);
        }
    }

    /// Counts a popped frame as a success or a failure of its parent's variable.
    #[inline]
    fn close_frame_stats(&self, budget: &mut OracleBudget) {
        let stats = budget.frames.pop().unwrap_or_default();
        let work = budget.age(&stats, self.state.work);
        let Some(parent) = budget.frames.last_mut() else {
            return;
        };
        let Some(vertex) = parent.vertex else { return };
        let totals = &mut budget.variables[vertex];
        if self.restarts.last_match > stats.pushed_at_work {
            totals.successes += 1;
            return;
        }
        totals.failures += 1;
        totals.fruitless_work += work;
        parent.fruitless_work += work;
        if work >= QUESTION_WORK {
            parent.next_oracle_attempt = parent.next_oracle_attempt.min(parent.asked_until);
        }
    }
}
