//! What a search does with answers: it prunes, checks deeply, or changes the order of values.

use super::super::frame::{Branch, Kind, Outcome};
use super::super::walk::Walk;
use super::{Asked, Consultation};
use crate::learned::oracle::Answers;
use crate::options::OracleMode;
use crate::progress::scan_work;

impl<const W: usize> Walk<W> {
    pub(in super::super) fn hear(&mut self, consultation: &mut Consultation, answers: &Answers) {
        let Some(asked) = consultation.asked.take() else {
            return;
        };
        let mode = consultation.consulting.mode;
        let confidence = |at: usize| answers.confidences.get(at).copied().flatten();
        let is_doubted = |at: usize| answers.thresholds.doubts(mode, confidence(at));
        let is_proved = |at: usize| confidence(at) == Some(Answers::PROVED_DEAD);
        let doubts = match asked {
            Asked::Upcoming(count) => {
                consultation.calls += count as u64;
                let mut ranked = Vec::from_iter(0..count);
                let doubts = ranked.iter().filter(|&&at| is_doubted(at)).count();
                self.settle_upcoming(consultation, count, doubts);
                if mode == OracleMode::Guide {
                    let likelihood = |at: usize| confidence(at).unwrap_or(f32::MAX);
                    ranked.sort_by(|&left, &right| likelihood(right).total_cmp(&likelihood(left)));
                    self.reorder(consultation, &ranked, doubts);
                } else {
                    let doubted = ranked.into_iter().filter(|&at| is_doubted(at));
                    self.doubt(
                        consultation,
                        &Vec::from_iter(doubted.map(|at| (at, is_proved(at)))),
                    );
                }
                doubts
            }
            Asked::Stack(depths) => {
                consultation.calls += depths.len() as u64;
                let lowest = (0..depths.len()).find(|&at| is_doubted(at));
                if let Some(at) = lowest {
                    self.rewind(consultation, depths[at]);
                    match mode {
                        OracleMode::Guide => self.reorder(consultation, &[0], 1),
                        _ => self.doubt(consultation, &[(0, is_proved(at))]),
                    }
                }
                usize::from(lowest.is_some())
            }
        };
        if doubts > 0 && answers.protects && mode != OracleMode::Guide {
            (consultation.ledger.notes.iter_mut()).for_each(|note| note.has_lost_matches = true);
        }
    }

    /// Back in the state that its children start from.
    fn top_branch(&mut self) -> &mut Branch<W> {
        let frame = self.frames.last_mut().expect("a search asks at a branch");
        self.state.restore(&frame.checkpoint);
        match &mut frame.kind {
            Kind::Branch(branch) => branch,
            Kind::Product(_) => unreachable!("a search asks at a branch"),
        }
    }

    fn settle_upcoming(&mut self, consultation: &mut Consultation, count: usize, doubts: usize) {
        let (ledger, depth) = (&mut consultation.ledger, self.frames.len() - 1);
        let branch = self.top_branch();
        let stake = ledger.stake(&ledger.notes[depth], branch);
        ledger.saved = (ledger.saved).saturating_add(stake.saturating_mul(doubts as u64));
        let account = &mut ledger.accounts[branch.variable];
        account.values = account.values.saturating_sub(doubts as u64);
        let note = &mut ledger.notes[depth];
        note.asked_until = branch.next + count * branch.stride;
        note.attend_at = note.asked_until;
    }

    /// Drops the frames above a branch, and makes its present value untried again.
    fn rewind(&mut self, consultation: &mut Consultation, depth: usize) {
        let ledger = &mut consultation.ledger;
        // A subtree that has lasted this long is likely to last as long again.
        ledger.saved =
            (ledger.saved).saturating_add(ledger.age(&ledger.notes[depth + 1], self.state.work));
        self.drop_frames(depth + 1);
        self.keep_ledger(ledger);
        let branch = self.top_branch();
        branch.next -= branch.stride;
        branch.last = None;
    }

    /// Marks the untried values of the topmost branch that have these ranks, which ascend.
    fn doubt(&mut self, consultation: &mut Consultation, ranks: &[(usize, bool)]) {
        let note = &mut consultation.ledger.notes[self.frames.len() - 1];
        let branch = self.top_branch().clone();
        let values = self.state.domains.values(branch.variable);
        let value = |&(rank, is_proved): &(usize, bool)| {
            (
                values[branch.place(branch.next + rank * branch.stride)],
                is_proved,
            )
        };
        note.doubted.extend(ranks.iter().rev().map(value));
        if !ranks.is_empty() {
            note.attend_at = branch.next;
        }
    }

    /// Puts the next values of the topmost branch in the order of `ranked`, and then moves the last
    /// `doubts` of them behind all that are not postponed yet.
    fn reorder(&mut self, consultation: &mut Consultation, ranked: &[usize], doubts: usize) {
        let depth = self.frames.len() - 1;
        let note = &mut consultation.ledger.notes[depth];
        let branch = self.top_branch().clone();
        if !std::mem::replace(&mut note.owns_domain, true) {
            self.state.work += scan_work(branch.end);
            self.state.domains.detach(branch.variable);
            self.frames[depth].checkpoint = self.state.checkpoint();
        }
        let values = self.state.domains.values_mut(branch.variable);
        let place = |rank: usize| branch.place(branch.next + rank * branch.stride);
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
    pub(super) fn act_on_doubt(&mut self, consultation: &mut Consultation) -> bool {
        let note = &mut consultation.ledger.notes[self.frames.len() - 1];
        if note.doubted.is_empty() {
            return false;
        }
        let branch = self.top_branch().clone();
        let value = self.state.domains.values(branch.variable)[branch.place(branch.next)];
        // A split may have given the values before it away.
        let Some(at) = note.doubted.iter().rposition(|doubted| doubted.0 == value) else {
            if branch.next >= note.asked_until {
                note.doubted.clear();
            }
            return false;
        };
        self.top_branch().last = None;
        let mut is_completed = false;
        let (_, is_proved) = note.doubted[at];
        if consultation.consulting.mode == OracleMode::Deep && !is_proved {
            let dive = self.dive(&branch, value, &mut consultation.random);
            is_completed = dive.is_completed;
            note.dives += 1;
            if !is_completed && dive.had_choices && note.dives < self.most_dives(&branch) {
                return true;
            }
        }
        note.dives = 0;
        note.doubted.truncate(at);
        if note.doubted.is_empty() {
            note.attend_at = note.asked_until;
        }
        if is_completed {
            note.cleared = Some(value);
            return false;
        }
        consultation.has_pruned = true;
        self.top_branch().next += branch.stride;
        self.state.work += 1;
        // An oracle gives no reason, so every assignment is blamed, and no backjump passes one.
        self.deliver(Outcome::None(self.state.assigned.with(branch.variable)));
        // The variable never took the value, so the next one is not its twin.
        if let Some(Kind::Branch(branch)) = self.frames.last_mut().map(|frame| &mut frame.kind) {
            branch.last = None;
        }
        true
    }
}
