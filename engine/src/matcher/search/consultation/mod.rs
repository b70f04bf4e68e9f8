//! A search that asks an oracle.
//!
//! It takes the plain search's steps, and acts between them, so a search without an oracle pays
//! nothing. It asks about the values that a branch is about to try, and about the partial matches
//! on the stack once they have long been barren.

mod asking;
mod ledger;
mod probe;
mod verdicts;

use std::any::Any;
use std::sync::{Arc, OnceLock};

use ledger::Ledger;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::frame::Kind;
use super::walk::Walk;
use crate::learned::oracle::{Consulting, Questions};
use crate::matcher::matches::Matches;

/// Under `auto`, a search does this much alone: about a millisecond.
const WORK_ALONE: u64 = 1 << 17;
/// A subtree this small is not worth a question, so it is searched without keeping the ledger.
const BURST_WORK: u64 = 1 << 10;

#[derive(Clone, Debug)]
pub(super) struct Consultation {
    consulting: Consulting,
    ledger: Ledger,
    /// The ledger's time at which the stack is next looked at.
    next_look: u64,
    /// What the search waits to hear about.
    asked: Option<Asked>,
    /// Until the caller takes them.
    pub(super) questions: Option<Box<Questions>>,
    memo: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
    random: Pcg64Mcg,
    is_dismissed: bool,
    /// The questions that were answered.
    pub(super) calls: u64,
    pub(super) has_pruned: bool,
}

#[derive(Clone, Debug)]
enum Asked {
    /// This many of the topmost branch's next values.
    Upcoming(usize),
    /// The present values of the branches at these depths.
    Stack(Vec<usize>),
}

impl Consultation {
    pub(super) fn new(consulting: Consulting, variables: usize) -> Self {
        Self {
            consulting,
            ledger: Ledger::new(consulting, variables),
            next_look: 0,
            asked: None,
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
        self.asked.is_some()
    }

    /// For the part of a search that was split off.
    pub(super) fn start_part(&mut self, frames: usize) {
        self.calls = 0;
        self.ledger.notes.truncate(frames);
    }
}

impl<const W: usize> Walk<W> {
    /// Works until the reading `until`, or until there are questions.
    #[inline(never)]
    pub(super) fn run_consulting(
        &mut self,
        consultation: &mut Consultation,
        until: u64,
        matches: &mut Matches,
    ) {
        if consultation.asked.take().is_some() {
            consultation.questions = None;
            consultation.is_dismissed = true;
        }
        if consultation.is_dismissed {
            return self.run_alone(until, matches);
        }
        if !consultation.consulting.is_named && self.state.work < WORK_ALONE {
            return self.run_alone(until.min(WORK_ALONE), matches);
        }
        self.keep_ledger(&mut consultation.ledger);
        while !self.frames.is_empty() && self.state.work < until {
            let now = consultation.ledger.time(self.state.work);
            if now >= consultation.next_look && self.ask_about_stack(consultation) {
                return;
            }
            let note = &consultation.ledger.notes[self.frames.len() - 1];
            let needs_attention = match self.frames.last_mut().map(|frame| &mut frame.kind) {
                Some(Kind::Branch(branch)) => {
                    if note.has_lost_matches {
                        branch.last = None;
                    }
                    branch.next >= note.attend_at
                }
                _ => false,
            };
            let is_quiet = note.attend_at == usize::MAX
                && !note.has_lost_matches
                && !consultation.ledger.is_opening();
            if needs_attention && self.ask_about_upcoming(consultation) {
                return;
            }
            if !(needs_attention && self.act_on_doubt(consultation)) {
                let burst = if is_quiet { BURST_WORK } else { 0 };
                let pause = (self.state.work + burst).min(until.min(self.patience.next_review));
                self.step_until(pause, self.frames.len() - 1, matches);
            }
            if self.state.work >= self.patience.next_review {
                self.review();
            }
            self.keep_ledger(&mut consultation.ledger);
        }
    }
}
