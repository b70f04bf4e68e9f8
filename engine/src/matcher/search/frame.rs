//! The frames of the search's stack, and how each combines the results of its children.
//!
//! The search tree is an AND/OR tree. A branch frame (OR) adds up the matches of a variable's
//! values, and a product frame (AND) multiplies those of independent components.

use super::state::{ConflictSet, Savepoint};
use crate::matcher::mask::BitMask;

/// How the search of one subtree ended.
#[derive(Clone, Copy, Debug)]
pub(super) enum SubtreeResult<const W: usize> {
    /// The number of matches, which is at least one. It is exact, unless it is at or above the cap
    /// that the subtree was given.
    Matches(u64),
    /// There is no match, because of these assignments.
    Failure(ConflictSet<W>),
}

/// One level of the search's stack: a node of the search tree whose children are being explored.
#[derive(Clone, Debug)]
pub(super) struct SearchFrame<const W: usize> {
    /// The state in which each of its children starts.
    pub(super) savepoint: Savepoint<W>,
    /// It may stop at this many matches: they bring the query to its limit.
    pub(super) cap: u64,
    /// The matches of its finished children.
    pub(super) total: u64,
    /// The assignments to blame for the failures of its children so far.
    pub(super) conflict: ConflictSet<W>,
    /// Whether a split has given some of its subtree to another search.
    pub(super) is_shared: bool,
    pub(super) kind: FrameKind<W>,
}

/// Whether a frame adds or multiplies its children's counts.
#[derive(Clone, Debug)]
pub(super) enum FrameKind<const W: usize> {
    Branch(BranchFrame<W>),
    Product(ProductFrame),
}

/// A frame that tries each value of one variable, and adds up the results.
#[derive(Clone, Debug)]
pub(super) struct BranchFrame<const W: usize> {
    pub(super) variable: usize,
    /// The variables that its children assign.
    pub(super) scope: BitMask<W>,
    /// The attempts still to take are `next`, `next + stride`, and so on below `end`. Each split
    /// doubles the stride. [`Self::position`] maps an attempt to a position in the domain.
    pub(super) next: usize,
    pub(super) stride: usize,
    pub(super) end: usize,
    /// Rotates the domain, so that the search begins with another value after a restart.
    pub(super) offset: usize,
    /// The backtracker's epoch when it chose the variable.
    pub(super) epoch: u32,
    /// The result of the value tried last, which a twin of that value can reuse.
    pub(super) last_result: Option<SubtreeResult<W>>,
}

/// A frame that searches independent components in turn, and multiplies the results.
///
/// One with a single component is the root of the search, or the *remainder* of a branch that a
/// restart has reopened.
#[derive(Clone, Debug)]
pub(super) struct ProductFrame {
    /// How many of the backtracker's pending components, from the top, belong to this frame.
    pub(super) pending: usize,
    /// The product of the finished components' counts.
    pub(super) product: u64,
    /// Whether it began with more than one component.
    pub(super) is_decomposed: bool,
}

impl<const W: usize> BranchFrame<W> {
    /// The position in the domain of the value for this attempt.
    #[inline]
    pub(super) fn position(&self, attempt: usize) -> usize {
        let position = attempt + self.offset;
        if position < self.end {
            position
        } else {
            position - self.end
        }
    }

    /// The positions whose neighbours to prefetch: the first few at the start, and then one more
    /// for each value tried.
    #[inline]
    pub(super) fn upcoming(&self) -> impl Iterator<Item = usize> {
        const AHEAD: usize = 4;
        let fetched = if self.next == 0 { 0 } else { AHEAD };
        (fetched..=AHEAD)
            .map(|ahead| self.next + ahead * self.stride)
            .take_while(|&attempt| attempt < self.end)
            .map(|attempt| self.position(attempt))
    }

    /// The attempts still to take.
    pub(super) fn untried(&self) -> impl ExactSizeIterator<Item = usize> + use<W> {
        (self.next..self.end).step_by(self.stride)
    }
}

impl ProductFrame {
    pub(super) fn of(components: usize) -> Self {
        Self {
            pending: components,
            product: 1,
            is_decomposed: components > 1,
        }
    }
}

impl<const W: usize> SearchFrame<W> {
    pub(super) fn is_decomposed(&self) -> bool {
        matches!(&self.kind, FrameKind::Product(components) if components.is_decomposed)
    }

    pub(super) fn is_remainder(&self) -> bool {
        matches!(&self.kind, FrameKind::Product(components) if !components.is_decomposed)
    }

    /// Its matches so far, given those of its current child.
    pub(super) fn count(&self, child: u64) -> u64 {
        self.total.saturating_add(match &self.kind {
            FrameKind::Branch(_) => child,
            FrameKind::Product(components) if components.pending == 0 => {
                components.product.saturating_mul(child)
            }
            FrameKind::Product(_) => 0,
        })
    }

    /// Takes in a child's result. Returns true if that finishes the frame.
    #[inline]
    pub(super) fn add_result(&mut self, result: SubtreeResult<W>, backjumps: bool) -> bool {
        if let FrameKind::Branch(branch) = &mut self.kind {
            branch.last_result = Some(result);
        }
        match (&mut self.kind, result) {
            (FrameKind::Branch(branch), SubtreeResult::Matches(count)) => {
                self.total = self.total.saturating_add(count);
                self.total >= self.cap || branch.next >= branch.end
            }
            (FrameKind::Branch(branch), SubtreeResult::Failure(conflict)) => {
                if backjumps && !conflict.contains(branch.variable) {
                    // A backjump: this variable had no part in the failure, so every other value
                    // would fail in the same way.
                    self.conflict = conflict;
                    return true;
                }
                self.conflict |= conflict.without(branch.variable);
                branch.next >= branch.end
            }
            (FrameKind::Product(components), SubtreeResult::Matches(count)) => {
                components.product = components.product.saturating_mul(count);
                if components.pending == 0 {
                    self.total = self.total.saturating_add(components.product);
                }
                components.pending == 0
            }
            (FrameKind::Product(_), SubtreeResult::Failure(conflict)) => {
                self.conflict |= conflict;
                true
            }
        }
    }

    #[inline]
    pub(super) fn result(&self) -> SubtreeResult<W> {
        match self.total {
            0 => SubtreeResult::Failure(self.conflict),
            total => SubtreeResult::Matches(total),
        }
    }
}
