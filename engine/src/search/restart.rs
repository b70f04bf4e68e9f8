//! What the search does when it proves hard: filter more, and start afresh.
//!
//! A restart drops only frames that have found nothing, so it never repeats a match.

use std::sync::Arc;

use super::domains::copy_all;
use super::frame::{Frame, Kind, Product};
use super::walk::Walk;
use crate::filter::{Candidates, Recipe, Sieve};
use crate::mask::Mask;
use crate::progress::{Progress, scan_work};

/// The work between two reviews.
const REVIEW_WORK: u64 = 512;
/// A descent that is slow but not failing is left to finish.
const FEWEST_FAILURES: u64 = 16;
/// A full filter with more candidates than this is not worth its memory.
const MOST_CANDIDATES: usize = 1 << 25;
const LEAST_WEIGHT: f32 = 1e-3;

#[derive(Clone, Debug)]
pub(super) struct Patience {
    /// Like `last_match` and `last_restart`, a reading of the work done.
    pub(super) next_review: u64,
    pub(super) last_match: u64,
    last_restart: u64,
    /// The work without a match that brings a restart.
    allowance: u64,
    /// The full filter, run in turns with the search: neither's cost is known beforehand.
    sieve: Option<Box<Sieve>>,
    sieve_work: u64,
    may_filter: bool,
    pub(super) awaits_advice: bool,
}

impl Default for Patience {
    fn default() -> Self {
        Self {
            next_review: crate::knob!("FIRST", 2048.0) as u64,
            last_match: 0,
            last_restart: 0,
            allowance: crate::knob!("ALLOW", 2048.0) as u64,
            sieve: None,
            sieve_work: 0,
            may_filter: true,
            awaits_advice: false,
        }
    }
}

impl<const W: usize> Walk<W> {
    pub(super) fn review(&mut self) {
        if !self.selector.is_adaptive() || self.frames.is_empty() {
            self.patience.next_review = u64::MAX;
            return;
        }
        let now = self.state.work;
        let has_new_candidates = !self.problem.candidates.is_complete
            && self.patience.may_filter
            && self.filter_further();
        let patience = &mut self.patience;
        patience.next_review = self.state.work + REVIEW_WORK;
        let idle = now - patience.last_match.max(patience.last_restart);
        if has_new_candidates
            || idle >= patience.allowance && self.state.failures >= FEWEST_FAILURES
        {
            self.state.failures = 0;
            patience.allowance += (patience.allowance as f64 * crate::knob!("GROW", 0.25)) as u64;
            patience.last_restart = self.state.work;
            self.restart();
        }
    }

    pub(super) fn work(&self) -> u64 {
        self.state.work + self.patience.sieve_work
    }

    pub(super) fn awaits_advice(&self) -> Option<&Candidates> {
        (self.patience.awaits_advice && !self.frames.is_empty()).then_some(&self.problem.candidates)
    }

    pub(super) fn advise(&mut self, root: Option<usize>, weights: &[f32]) {
        if self.awaits_advice().is_none() {
            return;
        }
        let vertices = self.problem.query().vertex_count();
        self.selector.advised_root = root.filter(|&vertex| vertex < vertices);
        for (weight, advised) in self.state.weights.iter_mut().zip(weights) {
            // A weight of zero, or not a number, would keep a variable from ever being chosen.
            *weight = if *advised > LEAST_WEIGHT {
                *advised
            } else {
                LEAST_WEIGHT
            };
        }
        self.restart();
    }

    /// Gives the full filter a turn. True if it has finished.
    fn filter_further(&mut self) -> bool {
        let query = &self.problem.candidates.query;
        let is_finding = self.patience.last_match + REVIEW_WORK > self.state.work;
        let turn = (REVIEW_WORK as f64
            * if is_finding {
                crate::knob!("SHAREF", 0.25)
            } else {
                crate::knob!("SHARE", 1.0)
            }) as u64;
        let mut sieve = (self.patience.sieve.take())
            .unwrap_or_else(|| Box::new(Sieve::new(query, Recipe::ESCALATED)));
        self.patience.sieve_work += turn;
        if sieve.run(query, turn) == Progress::More {
            self.patience.may_filter = sieve.size() <= MOST_CANDIDATES;
            self.patience.sieve = self.patience.may_filter.then_some(sieve);
            return false;
        }
        self.problem.candidates = sieve.into_candidates(Arc::clone(query));
        self.epoch += 1;
        self.patience.awaits_advice = true;
        if self.problem.candidates.rule_out_a_match() {
            self.give_up();
        }
        true
    }

    fn restart(&mut self) {
        let must_stay = |frame: &Frame<W>| {
            frame.total > 0
                || frame.is_shared
                || matches!(&frame.kind, Kind::Product(parts) if parts.is_divided)
        };
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let is_branch = |frame: &Frame<W>| matches!(frame.kind, Kind::Branch(_));
        if let Some(above) = self.frames.iter().skip(lowest).position(is_branch) {
            self.reopen(lowest + above);
        }
    }

    /// Leaves a branch's variable only the values that it has not finished, and chooses again.
    /// The frames above it must have found nothing.
    pub(super) fn reopen(&mut self, depth: usize) {
        let mut frame = self.frames[depth].clone();
        let Kind::Branch(branch) = frame.kind else {
            return;
        };
        let current = (depth + 1 < self.frames.len()).then(|| self.state.values[branch.variable]);
        self.drop_frames(depth);
        self.state.restore(&frame.checkpoint);

        let values = self.state.domains.values(branch.variable);
        let unfinished: Vec<u32> = current
            .into_iter()
            .chain(branch.untried().map(|place| values[place]))
            .collect();
        self.state.work += scan_work(unfinished.len());
        let is_rest = |parent: &mut Frame<W>| matches!(&parent.kind, Kind::Product(parts) if !parts.is_divided);
        let parent = self.frames.pop_if(is_rest);
        if self.state.assigned.is_empty()
            && self.problem.candidates.is_complete
            && !self.problem.query().vertex_tests[branch.variable].is_narrowly_anchored()
        {
            // With nothing assigned, the values are finished for good, and any vertex can be the root.
            parent
                .iter()
                .for_each(|parent| self.state.restore(&parent.checkpoint));
            self.state.domains.reached = self.state.domains.reached.without(branch.variable);
            self.problem
                .candidates
                .restrict(branch.variable, unfinished);
        } else {
            // Values that had matches were ruled out by no particular variable.
            let cause = if frame.total > 0 {
                self.state.assigned
            } else {
                frame.conflict
            };
            (self.state.domains)
                .narrow(branch.variable, cause, |_, out| copy_all(&unfinished, out));
        }
        if let Some(parent) = parent {
            frame.total = frame.total.saturating_add(parent.total);
            frame.cap = parent.cap;
            frame.is_shared |= parent.is_shared;
        }
        frame.checkpoint = self.state.checkpoint();
        frame.conflict = if frame.is_shared {
            self.state.assigned
        } else {
            Mask::EMPTY
        };
        frame.kind = Kind::Product(Product::of(1));
        self.frames.push(frame);
        self.waiting.push(branch.scope.with(branch.variable));
    }
}
