//! Restarts: drops the top of the stack and chooses its variables afresh, by weights that have
//! learned where the search fails.
//!
//! Only frames that have found nothing are dropped, and values that were finished stay finished, so
//! no match is found twice. The policy that says when to restart is in `restart_policy`.

use super::super::domains::copy_all;
use super::super::frame::{FrameKind, ProductFrame, SearchFrame};
use super::{Backtracker, PausedStep};
use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// The share of each variable's learned weight that a restart keeps, so that recent failures count
/// for more.
const WEIGHT_DECAY: f32 = 0.8;

impl<const W: usize> Backtracker<W> {
    /// Reopens the lowest branch above which nothing has been found, given away or decomposed, and
    /// decays the weights.
    pub(super) fn restart(&mut self) {
        let must_stay =
            |frame: &SearchFrame<W>| frame.total > 0 || frame.is_shared || frame.is_decomposed();
        let lowest = self.frames.iter().rposition(must_stay).unwrap_or(0);
        let is_branch = |frame: &SearchFrame<W>| matches!(frame.kind, FrameKind::Branch(_));
        if let Some(above) = self.frames.iter().skip(lowest).position(is_branch) {
            self.reopen(lowest + above);
        }
        self.state.failures = 0;
        for weight in &mut self.state.weights {
            *weight = 1.0 + (*weight - 1.0) * WEIGHT_DECAY;
        }
        self.restarts.record_restart(self.state.work);
    }

    /// Replaces the branch at `depth` by a frame that chooses a variable afresh, with the branch's
    /// variable left only the values that it has not finished. The frames above must have found
    /// nothing.
    pub(super) fn reopen(&mut self, depth: usize) {
        let mut frame = self.frames[depth].clone();
        let FrameKind::Branch(branch) = frame.kind else {
            return;
        };
        if !self.state.try_restore(&frame.savepoint) {
            self.paused = Some(PausedStep::Reopening { depth });
            return;
        }
        let current = (depth + 1 < self.frames.len()).then(|| self.state.values[branch.variable]);
        self.drop_frames(depth);

        let values = self.state.domains.values(branch.variable);
        let mut unfinished: Vec<u32> = current
            .into_iter()
            .chain(
                branch
                    .untried()
                    .map(|attempt| values[branch.position(attempt)]),
            )
            .collect();
        // The values are a few ascending runs, which the stable sort merges in linear time.
        unfinished.sort();
        // An oracle may have reordered the branch's own copy.
        self.state.domains.values_mut(branch.variable).sort();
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
