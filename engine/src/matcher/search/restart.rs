//! Starts a search afresh when it has found nothing for long, now knowing where it fails.
//!
//! A restart drops only frames that have found nothing, so it never repeats a match.

use super::backtracker::Backtracker;
use super::domains::copy_all;
use super::frame::{FrameKind, ProductFrame, SearchFrame};
use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// The work between two *reviews*, at which the search gives the deferred filter a turn and
/// considers a restart.
pub(super) const REVIEW_WORK: u64 = 512;
/// A restart needs this many failures, so that a search that is slow but not failing is left to
/// finish.
const MIN_FAILURES: u64 = 16;
/// The first cutoff, for each variable: enough work for a few descents to a full match.
const FIRST_CUTOFF_PER_VARIABLE: u64 = 128;
/// The share of each variable's learned weight that a restart keeps, so that recent failures count
/// for more.
const WEIGHT_DECAY: f32 = 0.8;

/// Decides when the search restarts: after a stretch of work without a match, which grows by a
/// quarter each time.
#[derive(Clone, Debug)]
pub(super) struct RestartPolicy {
    /// When the next review is due. Like `last_match` and `last_restart`, it is a value of the
    /// search's work counter.
    pub(super) next_review: u64,
    pub(super) last_match: u64,
    last_restart: u64,
    /// The work without a match that brings a restart.
    cutoff: u64,
    count: usize,
    /// How far into its domain the next branch starts. Always starting at the first value would
    /// lead each restart back into the same fruitless part of the graph.
    pub(super) offset: usize,
}

impl RestartPolicy {
    pub(super) fn new(variables: usize) -> Self {
        let cutoff = FIRST_CUTOFF_PER_VARIABLE * variables.max(16) as u64;
        Self {
            next_review: cutoff,
            last_match: 0,
            last_restart: 0,
            cutoff,
            count: 0,
            offset: 0,
        }
    }
}

impl<const W: usize> Backtracker<W> {
    pub(super) fn review(&mut self) {
        if !self.selector.is_adaptive() || self.frames.is_empty() {
            self.restarts.next_review = u64::MAX;
            return;
        }
        let has_new_candidates = self.escalate();
        let (restarts, now) = (&mut self.restarts, self.state.work);
        let idle = now - restarts.last_match.max(restarts.last_restart);
        if has_new_candidates || idle >= restarts.cutoff && self.state.failures >= MIN_FAILURES {
            self.state.failures = 0;
            restarts.cutoff += restarts.cutoff / 4;
            restarts.count += 1;
            restarts.offset = restarts.count;
            self.restart();
            for weight in &mut self.state.weights {
                *weight = 1.0 + (*weight - 1.0) * WEIGHT_DECAY;
            }
            self.restarts.last_restart = self.state.work;
        }
        self.restarts.next_review = self.state.work + REVIEW_WORK;
    }

    /// Reopens the lowest branch above which nothing has been found, given away or decomposed.
    fn restart(&mut self) {
        let must_stay =
            |frame: &SearchFrame<W>| frame.total > 0 || frame.is_shared || frame.is_decomposed();
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let is_branch = |frame: &SearchFrame<W>| matches!(frame.kind, FrameKind::Branch(_));
        if let Some(above) = self.frames.iter().skip(lowest).position(is_branch) {
            self.reopen(lowest + above);
        }
    }

    /// Replaces the branch at `depth` by a frame that chooses a variable afresh, with the branch's
    /// variable left only the values that it has not finished. The frames above must have found
    /// nothing.
    pub(super) fn reopen(&mut self, depth: usize) {
        let mut frame = self.frames[depth].clone();
        let FrameKind::Branch(branch) = frame.kind else {
            return;
        };
        let current = (depth + 1 < self.frames.len()).then(|| self.state.values[branch.variable]);
        self.drop_frames(depth);
        self.state.restore(&frame.savepoint);

        let values = self.state.domains.values(branch.variable);
        let mut unfinished: Vec<u32> = current
            .into_iter()
            .chain(branch.untried().map(|turn| values[branch.position(turn)]))
            .collect();
        unfinished.sort_unstable();
        // An oracle may have reordered the branch's own copy.
        self.state
            .domains
            .values_mut(branch.variable)
            .sort_unstable();
        self.state.work += scan_work(unfinished.len());
        // If the parent is the remainder of an earlier branch, the two are merged, so that restarts
        // do not deepen the stack.
        let parent = self.frames.pop_if(|parent| parent.is_remainder());
        if self.state.assigned.is_empty()
            && self.problem.candidates.has_all_sets
            && !self.problem.query().vertices[branch.variable].has_selective_seek()
        {
            // With nothing assigned, the finished values can leave the candidates for good, and any
            // query vertex can be the next root.
            if let Some(parent) = &parent {
                self.state.restore(&parent.savepoint);
            }
            self.state.domains.reached = self.state.domains.reached.without(branch.variable);
            self.problem
                .candidates
                .restrict(branch.variable, unfinished);
        } else {
            // Values that had matches were not ruled out by any one assignment, so all are blamed.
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
        self.state.domains.restricted.insert(branch.variable);
        frame.savepoint = self.state.savepoint();
        frame.conflict = if frame.is_shared {
            self.state.assigned
        } else {
            BitMask::EMPTY
        };
        frame.kind = FrameKind::Product(ProductFrame::of(1));
        self.frames.push(frame);
        self.pending_components
            .push(branch.scope.with(branch.variable));
    }
}
