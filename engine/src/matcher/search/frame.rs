//! One level of the search's stack.

use super::state::{ConflictSet, Savepoint};
use crate::matcher::mask::BitMask;

/// How a part of the search ended.
#[derive(Clone, Copy, Debug)]
pub(super) enum SubtreeResult<const W: usize> {
    /// At least one. Exact, unless it is at or above the cap that the part was given.
    Matches(u64),
    Failure(ConflictSet<W>),
}

#[derive(Clone, Debug)]
pub(super) struct SearchFrame<const W: usize> {
    /// The state in which each of its children starts.
    pub(super) savepoint: Savepoint<W>,
    /// It may stop at this many matches: they bring the query to its limit.
    pub(super) cap: u64,
    /// The matches of its finished children.
    pub(super) total: u64,
    pub(super) conflict: ConflictSet<W>,
    /// Whether some of its work belongs to another search.
    pub(super) is_shared: bool,
    pub(super) kind: FrameKind<W>,
}

#[derive(Clone, Debug)]
pub(super) enum FrameKind<const W: usize> {
    Branch(BranchFrame<W>),
    Product(ProductFrame),
}

/// Tries each value of a variable, and adds up the results.
#[derive(Clone, Debug)]
pub(super) struct BranchFrame<const W: usize> {
    pub(super) variable: usize,
    /// The variables that its children assign.
    pub(super) scope: BitMask<W>,
    /// The places in the domain still to try are `next`, `next + stride`, and so on below `end`.
    pub(super) next: usize,
    pub(super) stride: usize,
    pub(super) end: usize,
    /// Turns the places round, so that a restart begins with another value.
    pub(super) offset: usize,
    /// What the search knew when it chose the variable.
    pub(super) epoch: u32,
    /// Of the value tried last.
    pub(super) last_result: Option<SubtreeResult<W>>,
}

/// Searches independent parts in turn, and multiplies the results.
///
/// One with a single part is the root, or the rest of a branch that was started afresh.
#[derive(Clone, Debug)]
pub(super) struct ProductFrame {
    /// How many of the topmost waiting parts are its own.
    pub(super) pending: usize,
    /// Of the finished parts.
    pub(super) product: u64,
    pub(super) is_decomposed: bool,
}

impl<const W: usize> BranchFrame<W> {
    #[inline]
    pub(super) fn position(&self, turn: usize) -> usize {
        let place = turn + self.offset;
        if place < self.end {
            place
        } else {
            place - self.end
        }
    }

    /// The places to fetch for now: at the start the first few, and later one more for each tried.
    #[inline]
    pub(super) fn upcoming(&self) -> impl Iterator<Item = usize> {
        const AHEAD: usize = 4;
        let fetched = if self.next == 0 { 0 } else { AHEAD };
        (fetched..=AHEAD)
            .map(|ahead| self.next + ahead * self.stride)
            .take_while(|&turn| turn < self.end)
            .map(|turn| self.position(turn))
    }

    pub(super) fn untried(&self) -> impl ExactSizeIterator<Item = usize> + use<W> {
        (self.next..self.end).step_by(self.stride)
    }
}

impl ProductFrame {
    pub(super) fn of(parts: usize) -> Self {
        Self {
            pending: parts,
            product: 1,
            is_decomposed: parts > 1,
        }
    }
}

impl<const W: usize> SearchFrame<W> {
    pub(super) fn is_decomposed(&self) -> bool {
        matches!(&self.kind, FrameKind::Product(parts) if parts.is_decomposed)
    }

    pub(super) fn is_remainder(&self) -> bool {
        matches!(&self.kind, FrameKind::Product(parts) if !parts.is_decomposed)
    }

    /// Its matches so far, given those of its current child.
    pub(super) fn count(&self, child: u64) -> u64 {
        self.total.saturating_add(match &self.kind {
            FrameKind::Branch(_) => child,
            FrameKind::Product(parts) if parts.pending == 0 => parts.product.saturating_mul(child),
            FrameKind::Product(_) => 0,
        })
    }

    /// Takes in a child's outcome. True if the frame is finished.
    #[inline]
    pub(super) fn add_result(&mut self, outcome: SubtreeResult<W>, backjumps: bool) -> bool {
        if let FrameKind::Branch(branch) = &mut self.kind {
            branch.last_result = Some(outcome);
        }
        match (&mut self.kind, outcome) {
            (FrameKind::Branch(branch), SubtreeResult::Matches(count)) => {
                self.total = self.total.saturating_add(count);
                self.total >= self.cap || branch.next >= branch.end
            }
            (FrameKind::Branch(branch), SubtreeResult::Failure(conflict)) => {
                if backjumps && !conflict.contains(branch.variable) {
                    // Every other value would fail in the same way.
                    self.conflict = conflict;
                    return true;
                }
                self.conflict |= conflict.without(branch.variable);
                branch.next >= branch.end
            }
            (FrameKind::Product(parts), SubtreeResult::Matches(count)) => {
                parts.product = parts.product.saturating_mul(count);
                if parts.pending == 0 {
                    self.total = self.total.saturating_add(parts.product);
                }
                parts.pending == 0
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
