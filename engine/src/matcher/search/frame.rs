//! One level of the search's stack.

use super::state::{Checkpoint, Conflict};
use crate::matcher::mask::Mask;

/// How a part of the search ended.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outcome<const W: usize> {
    /// At least one. Exact, unless it is at or above the cap that the part was given.
    Matches(u64),
    None(Conflict<W>),
}

#[derive(Clone, Debug)]
pub(super) struct Frame<const W: usize> {
    /// The state in which each of its children starts.
    pub(super) checkpoint: Checkpoint<W>,
    /// It may stop at this many matches: they bring the query to its limit.
    pub(super) cap: u64,
    /// The matches of its finished children.
    pub(super) total: u64,
    pub(super) conflict: Conflict<W>,
    /// Whether some of its work belongs to another search.
    pub(super) is_shared: bool,
    pub(super) kind: Kind<W>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind<const W: usize> {
    Branch(Branch<W>),
    Product(Product),
}

/// Tries each value of a variable, and adds up the results.
#[derive(Clone, Debug)]
pub(super) struct Branch<const W: usize> {
    pub(super) variable: usize,
    /// The variables that its children assign.
    pub(super) scope: Mask<W>,
    /// The places in the domain still to try are `next`, `next + stride`, and so on below `end`.
    pub(super) next: usize,
    pub(super) stride: usize,
    pub(super) end: usize,
    /// Turns the places round, so that a restart begins with another value.
    pub(super) offset: usize,
    /// What the search knew when it chose the variable.
    pub(super) epoch: u32,
    /// Of the value tried last.
    pub(super) last: Option<Outcome<W>>,
}

/// Searches independent parts in turn, and multiplies the results.
///
/// One with a single part is the root, or the rest of a branch that was started afresh.
#[derive(Clone, Debug)]
pub(super) struct Product {
    /// How many of the topmost waiting parts are its own.
    pub(super) waiting: usize,
    /// Of the finished parts.
    pub(super) product: u64,
    pub(super) is_divided: bool,
}

impl<const W: usize> Branch<W> {
    #[inline]
    pub(super) fn place(&self, turn: usize) -> usize {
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
            .map(|turn| self.place(turn))
    }

    pub(super) fn untried(&self) -> impl ExactSizeIterator<Item = usize> + use<W> {
        (self.next..self.end).step_by(self.stride)
    }
}

impl Product {
    pub(super) fn of(parts: usize) -> Self {
        Self {
            waiting: parts,
            product: 1,
            is_divided: parts > 1,
        }
    }
}

impl<const W: usize> Frame<W> {
    pub(super) fn is_divided(&self) -> bool {
        matches!(&self.kind, Kind::Product(parts) if parts.is_divided)
    }

    pub(super) fn is_rest(&self) -> bool {
        matches!(&self.kind, Kind::Product(parts) if !parts.is_divided)
    }

    /// Its matches so far, given those of its current child.
    pub(super) fn count(&self, child: u64) -> u64 {
        self.total.saturating_add(match &self.kind {
            Kind::Branch(_) => child,
            Kind::Product(parts) if parts.waiting == 0 => parts.product.saturating_mul(child),
            Kind::Product(_) => 0,
        })
    }

    /// Takes in a child's outcome. True if the frame is finished.
    #[inline]
    pub(super) fn absorb(&mut self, outcome: Outcome<W>, backjumps: bool) -> bool {
        if let Kind::Branch(branch) = &mut self.kind {
            branch.last = Some(outcome);
        }
        match (&mut self.kind, outcome) {
            (Kind::Branch(branch), Outcome::Matches(count)) => {
                self.total = self.total.saturating_add(count);
                self.total >= self.cap || branch.next >= branch.end
            }
            (Kind::Branch(branch), Outcome::None(conflict)) => {
                if backjumps && !conflict.contains(branch.variable) {
                    // Every other value would fail in the same way.
                    self.conflict = conflict;
                    return true;
                }
                self.conflict |= conflict.without(branch.variable);
                branch.next >= branch.end
            }
            (Kind::Product(parts), Outcome::Matches(count)) => {
                parts.product = parts.product.saturating_mul(count);
                if parts.waiting == 0 {
                    self.total = self.total.saturating_add(parts.product);
                }
                parts.waiting == 0
            }
            (Kind::Product(_), Outcome::None(conflict)) => {
                self.conflict |= conflict;
                true
            }
        }
    }

    #[inline]
    pub(super) fn outcome(&self) -> Outcome<W> {
        match self.total {
            0 => Outcome::None(self.conflict),
            total => Outcome::Matches(total),
        }
    }
}
