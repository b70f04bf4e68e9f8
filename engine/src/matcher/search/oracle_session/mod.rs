//! A search that asks an oracle.
//!
//! It takes the plain search's steps, and acts between them, so a search without an oracle pays
//! nothing. It asks about the values that a branch is about to try, and about the partial matches
//! on the stack once they have long been barren.

mod asking;
mod budget;
mod completion;
mod predictions;

use std::any::Any;
use std::sync::{Arc, OnceLock};

use budget::OracleBudget;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::backtracker::Backtracker;
use super::frame::FrameKind;
use crate::learned::oracle::{OraclePolicy, OracleQuestions};
use crate::matcher::matches::Matches;

/// Under `auto`, a search does this much alone: about a millisecond.
const WORK_BEFORE_ASKING: u64 = 1 << 17;
/// A subtree this small is not worth a question, so it is searched without keeping the ledger.
const BURST_WORK: u64 = 1 << 10;

#[derive(Clone, Debug)]
pub(super) struct OracleSession {
    policy: OraclePolicy,
    budget: OracleBudget,
    /// The ledger's time at which the stack is next looked at.
    next_stack_check: u64,
    /// What the search waits to hear about.
    pending: Option<PendingQuestions>,
    /// Until the caller takes them.
    pub(super) questions: Option<Box<OracleQuestions>>,
    memo: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
    random: Pcg64Mcg,
    is_dismissed: bool,
    /// The questions that were answered.
    pub(super) calls: u64,
    pub(super) has_pruned: bool,
}

#[derive(Clone, Debug)]
enum PendingQuestions {
    /// This many of the topmost branch's next values.
    Upcoming(usize),
    /// The present values of the branches at these depths.
    Stack(Vec<usize>),
}

impl OracleSession {
    pub(super) fn new(consulting: OraclePolicy, variables: usize) -> Self {
        Self {
            policy: consulting,
            budget: OracleBudget::new(consulting, variables),
            next_stack_check: 0,
            pending: None,
            questions: None,
            memo: Arc::default(),
            random: Pcg64Mcg::seed_from_u64(0),
            is_dismissed: false,
            calls: 0,
            has_pruned: false,
        }
    }

    /// Whether the stack must stay as it is, for answers to come.
    pub(super) fn is_waiting(&self) -> bool {
        self.pending.is_some()
    }

    /// For the part of a search that was split off.
    pub(super) fn start_part(&mut self, frames: usize) {
        self.calls = 0;
        self.budget.frames.truncate(frames);
    }
}

impl<const W: usize> Backtracker<W> {
    /// Works until the reading `until`, or until there are questions.
    #[inline(never)]
    pub(super) fn run_with_oracle(
        &mut self,
        consultation: &mut OracleSession,
        until: u64,
        matches: &mut Matches,
    ) {
        if consultation.pending.take().is_some() {
            consultation.questions = None;
            consultation.is_dismissed = true;
        }
        if consultation.is_dismissed {
            return self.run_without_oracle(until, matches);
        }
        if !consultation.policy.is_explicit && self.state.work < WORK_BEFORE_ASKING {
            return self.run_without_oracle(until.min(WORK_BEFORE_ASKING), matches);
        }
        self.sync_budget(&mut consultation.budget);
        while !self.frames.is_empty() && self.state.work < until {
            let now = consultation.budget.time(self.state.work);
            if now >= consultation.next_stack_check && self.ask_about_stack(consultation) {
                return;
            }
            let note = &consultation.budget.frames[self.frames.len() - 1];
            let needs_attention = match self.frames.last_mut().map(|frame| &mut frame.kind) {
                Some(FrameKind::Branch(branch)) => {
                    if note.has_lost_matches {
                        branch.last_result = None;
                    }
                    branch.next >= note.attend_at
                }
                _ => false,
            };
            let is_quiet = note.attend_at == usize::MAX
                && !note.has_lost_matches
                && !consultation.budget.is_warming_up();
            if needs_attention && self.ask_about_upcoming(consultation) {
                return;
            }
            if !(needs_attention && self.act_on_rejection(consultation)) {
                let burst = if is_quiet { BURST_WORK } else { 0 };
                let pause = (self.state.work + burst).min(until.min(self.restarts.next_review));
                self.step_until(pause, self.frames.len() - 1, matches);
            }
            if self.state.work >= self.restarts.next_review {
                self.review();
            }
            self.sync_budget(&mut consultation.budget);
        }
    }
}
