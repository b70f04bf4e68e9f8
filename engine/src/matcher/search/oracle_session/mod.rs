//! Searching with an oracle: a model that predicts whether a partial match can be completed. It
//! follows VF3M, of "Enumerating Graph Pattern Matches with ML Oracles".
//!
//! The loop here takes the plain search's steps and acts between them, so a search without an
//! oracle pays nothing. It asks about the values that a branch is about to try, and about the
//! partial matches on the stack under which much work has found nothing. `asking` makes the
//! questions, `budget` decides whether they are worth their cost, and `predictions` acts on the
//! answers.

mod asking;
mod budget;
mod deep_check;
mod predictions;

use std::any::Any;
use std::sync::{Arc, OnceLock};

use budget::OracleBudget;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::backtracker::Backtracker;
use super::frame::FrameKind;
use crate::matcher::matches::Matches;
use crate::matcher::oracle::{OraclePolicy, OraclePredictions, OracleQuestions};
use crate::progress::Progress;

/// Under `auto`, a search does this much work before it asks anything: about a millisecond's.
const WORK_BEFORE_ASKING: u64 = 1 << 17;
/// A subtree that takes less work than this is not worth a question, so it is searched without
/// updating the budget after each step.
const BURST_WORK: u64 = 1 << 10;

/// One search's dealings with an oracle: its budget, and the questions that await predictions.
#[derive(Clone, Debug)]
pub(super) struct OracleSession {
    policy: OraclePolicy,
    budget: OracleBudget,
    /// When the stack is next examined for fruitless subtrees, by [`OracleBudget::charged_work`].
    next_stack_check: u64,
    /// What the search has asked about, until the predictions come.
    pending: Option<PendingQuestions>,
    /// The questions themselves, until the caller takes them.
    pub(super) questions: Option<Box<OracleQuestions>>,
    /// See [`OracleQuestions::memo`].
    memo: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
    /// For the random dives of `deep`. Its seed is fixed, so that a search is repeatable.
    random: Pcg64Mcg,
    /// Whether the caller has left questions unanswered, after which no more are asked.
    is_dismissed: bool,
    /// How many questions have been answered.
    pub(super) calls: u64,
    pub(super) has_pruned: bool,
}

/// Which partial matches the unanswered questions are about.
#[derive(Clone, Debug)]
enum PendingQuestions {
    /// This many of the top branch's next values.
    Upcoming(usize),
    /// The current values of the branches at these depths.
    Stack(Vec<usize>),
}

impl OracleSession {
    pub(super) fn new(policy: OraclePolicy, variables: usize) -> Self {
        Self {
            policy,
            budget: OracleBudget::new(policy, variables),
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

    /// Whether predictions are awaited. They refer to the stack, which must stay as it is until
    /// then.
    pub(super) fn is_waiting(&self) -> bool {
        self.pending.is_some()
    }

    /// As [`Backtracker::run`], but it also stops when there are questions.
    pub(super) fn run<const W: usize>(
        &mut self,
        backtracker: &mut Backtracker<W>,
        work: u64,
        matches: &mut Matches,
    ) -> Progress {
        let until = backtracker.grant(work);
        backtracker.run_with_oracle(self, until, matches);
        backtracker.progress()
    }

    /// Acts on the predictions for the last questions, if they are still awaited.
    pub(super) fn apply_predictions<const W: usize>(
        &mut self,
        backtracker: &mut Backtracker<W>,
        predictions: &OraclePredictions,
    ) {
        if let Some(pending) = self.pending.take() {
            backtracker.act_on_predictions(self, pending, predictions);
        }
    }

    /// A copy of the session for a search that was split off with this many frames.
    pub(super) fn split(&self, frames: usize) -> Self {
        let mut other = self.clone();
        other.calls = 0;
        other.budget.frames.truncate(frames);
        other
    }
}

impl<const W: usize> Backtracker<W> {
    /// Works until the work counter reaches `until`, or until there are questions.
    #[inline(never)]
    fn run_with_oracle(
        &mut self,
        session: &mut OracleSession,
        mut until: u64,
        matches: &mut Matches,
    ) {
        if session.pending.take().is_some() {
            session.questions = None;
            session.is_dismissed = true;
        }
        if session.is_dismissed {
            return self.run_until(until, matches);
        }
        if !session.policy.is_explicit && self.state.work < WORK_BEFORE_ASKING {
            return self.run_until(until.min(WORK_BEFORE_ASKING), matches);
        }
        self.sync_budget(&mut session.budget);
        if self.is_paused() {
            self.resume_step(matches);
            return self.sync_budget(&mut session.budget);
        }
        while !self.frames.is_empty() && !self.is_paused() && self.state.work < until {
            let now = session.budget.charged_work(self.state.work);
            if now >= session.next_stack_check && self.ask_about_stack(session) {
                return;
            }
            let stats = &session.budget.frames[self.frames.len() - 1];
            let needs_attention = match self.frames.last_mut().map(|frame| &mut frame.kind) {
                Some(FrameKind::Branch(branch)) => {
                    if stats.has_lost_matches {
                        branch.last_result = None;
                    }
                    branch.next >= stats.next_oracle_attempt
                }
                _ => false,
            };
            let is_quiet = stats.next_oracle_attempt == usize::MAX
                && !stats.has_lost_matches
                && !session.budget.is_warming_up();
            if needs_attention && self.ask_about_upcoming(session) {
                return;
            }
            if !(needs_attention && self.act_on_rejection(session)) {
                let burst = if is_quiet { BURST_WORK } else { 0 };
                let pause = (self.state.work + burst).min(until.min(self.restarts.next_poll));
                self.step_until(pause, self.frames.len() - 1, matches);
            }
            until = until.saturating_sub(self.poll_if_due());
            self.sync_budget(&mut session.budget);
        }
    }
}
