//! Chooses the partial matches to ask the oracle about, and builds the questions.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind, SearchFrame};
use super::budget::OracleBudget;
use super::{OracleSession, PendingQuestions};
use crate::matcher::oracle::{MatchedPair, OracleQuestion, OracleQuestions, SearchHistory};
use crate::options::OracleMode;

/// A partial match is asked about once this much work under it has found nothing.
const FRUITLESS_WORK: u64 = 1 << 14;
/// It is asked about again whenever that work has grown this many times.
const BACKOFF: u64 = 4;
/// `guide` must do a postponed subtree's work again, so it finishes any subtree that has had more
/// work than this.
const MAX_WORK_REDONE: u64 = FRUITLESS_WORK << 6;
/// The most values of one branch that are asked about at once.
const MAX_WINDOW: usize = 128;
/// An oracle cannot be interrupted, so the questions of a batch, times the query's vertices, are
/// limited to this.
const MAX_BATCH_VERTICES: usize = 4096;

impl<const W: usize> Backtracker<W> {
    /// Asks about the next values of the top branch, if that is worth its cost. Returns true if it
    /// asked.
    pub(super) fn ask_about_upcoming(&self, session: &mut OracleSession) -> bool {
        let (budget, depth) = (&mut session.budget, self.frames.len() - 1);
        let (stats, FrameKind::Branch(branch)) = (&budget.frames[depth], &self.frames[depth].kind)
        else {
            return false;
        };
        if branch.next < stats.asked_until || !stats.rejected.is_empty() {
            return false;
        }
        let open = branch.untried().len().saturating_sub(stats.postponed);
        let count = open.min(stats.window).min(self.max_questions());
        // `guide` only reorders values, so it needs at least two.
        let least = 1 + usize::from(session.policy.mode == OracleMode::Guide);
        let is_due = stats.next_oracle_attempt == 0 && branch.next == 0
            || budget.is_worth_asking(stats, branch);
        if count < least || !is_due || !budget.can_afford(self.state.work) {
            budget.frames[depth].next_oracle_attempt = usize::MAX;
            return false;
        }
        let matched = self.matched_pairs(depth);
        // The branch's own domain is as it was: its children never touch it.
        let values = self.state.domains.values(branch.variable);
        let history = self.history(budget, depth, branch);
        let question = |attempt| OracleQuestion {
            depth: matched.len(),
            pair: (branch.variable, values[branch.position(attempt)]),
            history,
        };
        let questions = branch.untried().take(count).map(question).collect();
        budget.charge(OracleBudget::cost(count, branch.scope.len()));
        budget.frames[depth].window = MAX_WINDOW.min(2 * count);
        self.ask(
            session,
            PendingQuestions::Upcoming(count),
            matched,
            questions,
        );
        true
    }

    /// Asks about the partial matches on the stack under which much work has found nothing. Returns
    /// true if it asked.
    pub(super) fn ask_about_stack(&self, session: &mut OracleSession) -> bool {
        let budget = &mut session.budget;
        let now = budget.charged_work(self.state.work);
        session.next_stack_check = now + FRUITLESS_WORK / 2;
        // These questions get a larger allowance, so that those about upcoming values cannot use it
        // all.
        if !budget.can_afford(2 * now) {
            return false;
        }
        // Only frames that have found nothing, and given nothing away, can be dropped.
        let must_stay = |frame: &SearchFrame<W>| frame.total > 0 || frame.is_shared;
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let (mut depths, mut questions) = (Vec::new(), Vec::new());
        let mut matched = self.matched_pairs(lowest);
        for depth in lowest..self.frames.len() - 1 {
            let (stats, child) = (&budget.frames[depth], &budget.frames[depth + 1]);
            let (Some(_), FrameKind::Branch(branch)) = (stats.vertex, &self.frames[depth].kind)
            else {
                continue;
            };
            let pair = (branch.variable, self.state.values[branch.variable]);
            let age = budget.age(child, self.state.work);
            let can_act = match session.policy.mode {
                OracleMode::Guide => {
                    age <= MAX_WORK_REDONE && branch.untried().len() > stats.postponed
                }
                _ => stats.confirmed != Some(pair.1),
            };
            if can_act
                && self.restarts.last_match <= child.pushed_at_work
                && age >= FRUITLESS_WORK.max(BACKOFF * child.age_when_asked)
                && questions.len() < self.max_questions()
            {
                let history = SearchHistory {
                    own_work: age,
                    ..self.history(budget, depth, branch)
                };
                budget.frames[depth + 1].age_when_asked = age;
                depths.push(depth);
                let depth = matched.len();
                questions.push(OracleQuestion {
                    depth,
                    pair,
                    history,
                });
            }
            matched.push(pair);
        }
        let Some(first) = questions.first() else {
            return false;
        };
        let open = self.problem.query().vertex_count() - first.depth;
        budget.charge(OracleBudget::cost(questions.len(), open));
        self.ask(session, PendingQuestions::Stack(depths), matched, questions);
        true
    }

    fn max_questions(&self) -> usize {
        (MAX_BATCH_VERTICES / self.problem.query().vertex_count().max(1)).max(2)
    }

    /// The partial match that the frames below `depth` have made, without its named edges.
    fn matched_pairs(&self, depth: usize) -> Vec<MatchedPair> {
        let vertices = self.problem.query().vertex_count();
        let pair = |frame: &SearchFrame<W>| match &frame.kind {
            FrameKind::Branch(BranchFrame { variable, .. }) if *variable < vertices => {
                Some((*variable, self.state.values[*variable]))
            }
            _ => None,
        };
        self.frames[..depth].iter().filter_map(pair).collect()
    }

    /// How the search has fared around the branch at `depth`, as features for the oracle.
    fn history(
        &self,
        budget: &OracleBudget,
        depth: usize,
        branch: &BranchFrame<W>,
    ) -> SearchHistory {
        let totals = &budget.variables[branch.variable];
        let untried = |frame: &SearchFrame<W>| match &frame.kind {
            FrameKind::Branch(branch) => branch.untried().len() as u64,
            FrameKind::Product(_) => 0,
        };
        SearchHistory {
            alternatives: self.frames[..=depth].iter().map(untried).sum(),
            has_matched: self.restarts.last_match > 0,
            own_work: 0,
            sibling_work: budget.frames[depth].fruitless_work,
            sibling_matched: self.frames[depth].total > 0,
            work_since_match: self.state.work - self.restarts.last_match,
            successes: totals.successes,
            failures: totals.failures,
        }
    }

    fn ask(
        &self,
        session: &mut OracleSession,
        pending: PendingQuestions,
        matched: Vec<MatchedPair>,
        questions: Vec<OracleQuestion>,
    ) {
        session.pending = Some(pending);
        session.questions = Some(Box::new(OracleQuestions {
            candidates: self.problem.candidates.clone(),
            matched,
            questions,
            memo: session.memo.clone(),
        }));
    }
}
