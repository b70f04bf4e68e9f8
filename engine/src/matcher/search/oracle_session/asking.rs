//! Which partial matches to ask about.

use super::super::backtracker::Backtracker;
use super::super::frame::{BranchFrame, FrameKind, SearchFrame};
use super::budget::OracleBudget;
use super::{OracleSession, PendingQuestions};
use crate::learned::oracle::{MatchedPair, OracleQuestion, OracleQuestions, SearchHistory};
use crate::options::OracleMode;

/// A partial match is asked about once this much work under it has found nothing.
const FRUITLESS_WORK: u64 = 1 << 14;
/// It is asked about again whenever that work has grown this many times.
const BACKOFF: u64 = 4;
/// `guide` must do a postponed subtree's work again, so it finishes one that has had more.
const MAX_WORK_REDONE: u64 = FRUITLESS_WORK << 6;
const MAX_WINDOW: usize = 128;
/// An oracle cannot be interrupted, so a batch holds at most this many pattern vertices in all.
const MAX_BATCH_VERTICES: usize = 4096;

impl<const W: usize> Backtracker<W> {
    /// Asks about the next values of the topmost branch, if that is worth it.
    pub(super) fn ask_about_upcoming(&self, consultation: &mut OracleSession) -> bool {
        let (ledger, depth) = (&mut consultation.budget, self.frames.len() - 1);
        let (note, FrameKind::Branch(branch)) = (&ledger.frames[depth], &self.frames[depth].kind)
        else {
            return false;
        };
        if branch.next < note.asked_until || !note.rejected.is_empty() {
            return false;
        }
        let open = branch.untried().len().saturating_sub(note.postponed);
        let count = open.min(note.window).min(self.max_questions());
        // A single value has no order.
        let least = 1 + usize::from(consultation.policy.mode == OracleMode::Guide);
        let is_due =
            note.attend_at == 0 && branch.next == 0 || ledger.is_worth_asking(note, branch);
        if count < least || !is_due || !ledger.can_afford(self.state.work) {
            ledger.frames[depth].attend_at = usize::MAX;
            return false;
        }
        let trail = self.matched_pairs(depth);
        // The branch's own domain is as it was: its children never touch it.
        let values = self.state.domains.values(branch.variable);
        let record = self.history(ledger, depth, branch);
        let question = |turn| OracleQuestion {
            depth: trail.len(),
            pair: (branch.variable, values[branch.position(turn)]),
            history: record,
        };
        let questions = branch.untried().take(count).map(question).collect();
        ledger.charge(OracleBudget::cost(count, branch.scope.len()));
        ledger.frames[depth].window = MAX_WINDOW.min(2 * count);
        self.ask(
            consultation,
            PendingQuestions::Upcoming(count),
            trail,
            questions,
        );
        true
    }

    /// Asks about the partial matches on the stack that have long been barren, if there are any.
    pub(super) fn ask_about_stack(&self, consultation: &mut OracleSession) -> bool {
        let ledger = &mut consultation.budget;
        let now = ledger.time(self.state.work);
        consultation.next_stack_check = now + FRUITLESS_WORK / 2;
        // Questions about upcoming values must not use up what these need.
        if !ledger.can_afford(2 * now) {
            return false;
        }
        // Only frames that have found nothing, and given nothing away, can be dropped.
        let must_stay = |frame: &SearchFrame<W>| frame.total > 0 || frame.is_shared;
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let (mut depths, mut questions) = (Vec::new(), Vec::new());
        let mut trail = self.matched_pairs(lowest);
        for depth in lowest..self.frames.len() - 1 {
            let (note, child) = (&ledger.frames[depth], &ledger.frames[depth + 1]);
            let (Some(_), FrameKind::Branch(branch)) = (note.vertex, &self.frames[depth].kind)
            else {
                continue;
            };
            let pair = (branch.variable, self.state.values[branch.variable]);
            let age = ledger.age(child, self.state.work);
            let can_act = match consultation.policy.mode {
                OracleMode::Guide => {
                    age <= MAX_WORK_REDONE && branch.untried().len() > note.postponed
                }
                _ => note.confirmed != Some(pair.1),
            };
            if can_act
                && self.restarts.last_match <= child.pushed_at_work
                && age >= FRUITLESS_WORK.max(BACKOFF * child.age_when_asked)
                && questions.len() < self.max_questions()
            {
                let record = SearchHistory {
                    own_work: age,
                    ..self.history(ledger, depth, branch)
                };
                ledger.frames[depth + 1].age_when_asked = age;
                depths.push(depth);
                let depth = trail.len();
                questions.push(OracleQuestion {
                    depth,
                    pair,
                    history: record,
                });
            }
            trail.push(pair);
        }
        let Some(first) = questions.first() else {
            return false;
        };
        let open = self.problem.query().vertex_count() - first.depth;
        ledger.charge(OracleBudget::cost(questions.len(), open));
        self.ask(
            consultation,
            PendingQuestions::Stack(depths),
            trail,
            questions,
        );
        true
    }

    fn max_questions(&self) -> usize {
        (MAX_BATCH_VERTICES / self.problem.query().vertex_count().max(1)).max(2)
    }

    /// The vertices that the frames below `depth` have matched.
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

    fn history(
        &self,
        ledger: &OracleBudget,
        depth: usize,
        branch: &BranchFrame<W>,
    ) -> SearchHistory {
        let account = &ledger.variables[branch.variable];
        let untried = |frame: &SearchFrame<W>| match &frame.kind {
            FrameKind::Branch(branch) => branch.untried().len() as u64,
            FrameKind::Product(_) => 0,
        };
        SearchHistory {
            alternatives: self.frames[..=depth].iter().map(untried).sum(),
            has_matched: self.restarts.last_match > 0,
            own_work: 0,
            sibling_work: ledger.frames[depth].fruitless_work,
            sibling_matched: self.frames[depth].total > 0,
            idle_work: self.state.work - self.restarts.last_match,
            successes: account.successes,
            failures: account.failures,
        }
    }

    fn ask(
        &self,
        consultation: &mut OracleSession,
        asked: PendingQuestions,
        trail: Vec<MatchedPair>,
        questions: Vec<OracleQuestion>,
    ) {
        consultation.pending = Some(asked);
        consultation.questions = Some(Box::new(OracleQuestions {
            candidates: self.problem.candidates.clone(),
            matched: trail,
            questions,
            memo: consultation.memo.clone(),
        }));
    }
}
