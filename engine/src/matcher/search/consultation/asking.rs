//! Which partial matches to ask about.

use super::super::frame::{Branch, Frame, Kind};
use super::super::walk::Walk;
use super::ledger::Ledger;
use super::{Asked, Consultation};
use crate::learned::oracle::{Pair, Question, Questions, Record};
use crate::options::OracleMode;

/// A partial match is asked about once this much work under it has found nothing.
const BARREN_WORK: u64 = 1 << 14;
/// It is asked about again whenever that work has grown this many times.
const BACKOFF: u64 = 4;
/// `guide` must do a postponed subtree's work again, so it finishes one that has had more.
const MOST_WORK_REDONE: u64 = BARREN_WORK << 6;
const LARGEST_WINDOW: usize = 128;
/// An oracle cannot be interrupted, so a batch holds at most this many pattern vertices in all.
const LARGEST_BATCH: usize = 4096;

impl<const W: usize> Walk<W> {
    /// Asks about the next values of the topmost branch, if that is worth it.
    pub(super) fn ask_about_upcoming(&self, consultation: &mut Consultation) -> bool {
        let (ledger, depth) = (&mut consultation.ledger, self.frames.len() - 1);
        let (note, Kind::Branch(branch)) = (&ledger.notes[depth], &self.frames[depth].kind) else {
            return false;
        };
        if branch.next < note.asked_until || !note.doubted.is_empty() {
            return false;
        }
        let open = branch.untried().len().saturating_sub(note.postponed);
        let count = open.min(note.window).min(self.most_questions());
        // A single value has no order.
        let least = 1 + usize::from(consultation.consulting.mode == OracleMode::Guide);
        let is_due =
            note.attend_at == 0 && branch.next == 0 || ledger.is_worth_asking(note, branch);
        if count < least || !is_due || !ledger.can_afford(self.state.work) {
            ledger.notes[depth].attend_at = usize::MAX;
            return false;
        }
        let trail = self.trail(depth);
        // The branch's own domain is as it was: its children never touch it.
        let values = self.state.domains.values(branch.variable);
        let record = self.record(ledger, depth, branch);
        let question = |turn| Question {
            depth: trail.len(),
            pair: (branch.variable, values[branch.place(turn)]),
            record,
        };
        let questions = branch.untried().take(count).map(question).collect();
        ledger.charge(Ledger::cost(count, branch.scope.len()));
        ledger.notes[depth].window = LARGEST_WINDOW.min(2 * count);
        self.ask(consultation, Asked::Upcoming(count), trail, questions);
        true
    }

    /// Asks about the partial matches on the stack that have long been barren, if there are any.
    pub(super) fn ask_about_stack(&self, consultation: &mut Consultation) -> bool {
        let ledger = &mut consultation.ledger;
        let now = ledger.time(self.state.work);
        consultation.next_look = now + BARREN_WORK / 2;
        // Questions about upcoming values must not use up what these need.
        if !ledger.can_afford(2 * now) {
            return false;
        }
        // Only frames that have found nothing, and given nothing away, can be dropped.
        let must_stay = |frame: &Frame<W>| frame.total > 0 || frame.is_shared;
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let (mut depths, mut questions) = (Vec::new(), Vec::new());
        let mut trail = self.trail(lowest);
        for depth in lowest..self.frames.len() - 1 {
            let (note, child) = (&ledger.notes[depth], &ledger.notes[depth + 1]);
            let (Some(_), Kind::Branch(branch)) = (note.vertex, &self.frames[depth].kind) else {
                continue;
            };
            let pair = (branch.variable, self.state.values[branch.variable]);
            let age = ledger.age(child, self.state.work);
            let can_act = match consultation.consulting.mode {
                OracleMode::Guide => {
                    age <= MOST_WORK_REDONE && branch.untried().len() > note.postponed
                }
                _ => note.cleared != Some(pair.1),
            };
            if can_act
                && self.patience.last_match <= child.opened
                && age >= BARREN_WORK.max(BACKOFF * child.age_when_asked)
                && questions.len() < self.most_questions()
            {
                let record = Record {
                    own_work: age,
                    ..self.record(ledger, depth, branch)
                };
                ledger.notes[depth + 1].age_when_asked = age;
                depths.push(depth);
                let depth = trail.len();
                questions.push(Question {
                    depth,
                    pair,
                    record,
                });
            }
            trail.push(pair);
        }
        let Some(first) = questions.first() else {
            return false;
        };
        let open = self.problem.query().vertex_count() - first.depth;
        ledger.charge(Ledger::cost(questions.len(), open));
        self.ask(consultation, Asked::Stack(depths), trail, questions);
        true
    }

    fn most_questions(&self) -> usize {
        (LARGEST_BATCH / self.problem.query().vertex_count().max(1)).max(2)
    }

    /// The vertices that the frames below `depth` have matched.
    fn trail(&self, depth: usize) -> Vec<Pair> {
        let vertices = self.problem.query().vertex_count();
        let pair = |frame: &Frame<W>| match &frame.kind {
            Kind::Branch(Branch { variable, .. }) if *variable < vertices => {
                Some((*variable, self.state.values[*variable]))
            }
            _ => None,
        };
        self.frames[..depth].iter().filter_map(pair).collect()
    }

    fn record(&self, ledger: &Ledger, depth: usize, branch: &Branch<W>) -> Record {
        let account = &ledger.accounts[branch.variable];
        let untried = |frame: &Frame<W>| match &frame.kind {
            Kind::Branch(branch) => branch.untried().len() as u64,
            Kind::Product(_) => 0,
        };
        Record {
            alternatives: self.frames[..=depth].iter().map(untried).sum(),
            has_matched: self.patience.last_match > 0,
            own_work: 0,
            sibling_work: ledger.notes[depth].barren_work,
            sibling_matched: self.frames[depth].total > 0,
            idle_work: self.state.work - self.patience.last_match,
            successes: account.successes,
            failures: account.failures,
        }
    }

    fn ask(
        &self,
        consultation: &mut Consultation,
        asked: Asked,
        trail: Vec<Pair>,
        questions: Vec<Question>,
    ) {
        consultation.asked = Some(asked);
        consultation.questions = Some(Box::new(Questions {
            candidates: self.problem.candidates.clone(),
            trail,
            questions,
            memo: consultation.memo.clone(),
        }));
    }
}
