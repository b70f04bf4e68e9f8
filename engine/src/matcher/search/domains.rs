//! The domains of the variables, with a trail that undoes their changes on backtracking.
//!
//! Each domain is a sorted list in one arena, which grows and shrinks as a stack. Narrowing a
//! domain writes the new list on top and leaves the old one where it was, so undoing it copies no
//! values.

use std::ops::Range;

use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// Putting a removed value back shifts those before it. From this position on, that is charged for.
/// The unit tests use a small number, so that small graphs pass it.
const FAR_POSITION: u32 = if cfg!(test) { 2 } else { 1 << 15 };

/// The values that each reached variable can still take.
#[derive(Clone, Debug)]
pub(super) struct Domains<const W: usize> {
    arena: Vec<u32>,
    /// The arena is free from here on.
    top: usize,
    by_variable: Vec<Domain<W>>,
    trail: Vec<TrailEntry<W>>,
    /// The variables that have a domain.
    pub(super) reached: BitMask<W>,
    /// The variables whose domains may hold values that fail a predicate or a constraint, because
    /// testing them all would have overrun a step. Each value is tested when it is tried.
    pub(super) unchecked: BitMask<W>,
    /// The variables whose domains were cut by something other than the query: a restart that
    /// removed the finished values, or a given partial match. Such a domain may hold just one of
    /// two twins.
    pub(super) restricted: BitMask<W>,
}

/// Where one variable's values lie in the arena, and why the others are missing.
#[derive(Clone, Copy, Debug)]
struct Domain<const W: usize> {
    start: usize,
    len: usize,
    /// The assigned variables that have narrowed it. They are the conflict set if it becomes empty.
    reason: BitMask<W>,
}

/// What is needed to undo one change to a domain.
#[derive(Clone, Copy, Debug)]
struct TrailEntry<const W: usize> {
    variable: usize,
    before: Domain<W>,
    /// The position and value of an entry that was removed in place.
    removed: Option<(u32, u32)>,
}

/// A point on the trail, to which [`Domains::undo`] can return.
#[derive(Clone, Copy, Debug)]
pub(super) struct TrailMark<const W: usize> {
    top: usize,
    trail: usize,
    reached: BitMask<W>,
    unchecked: BitMask<W>,
    restricted: BitMask<W>,
}

impl<const W: usize> Domains<W> {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            arena: Vec::new(),
            top: 0,
            by_variable: vec![
                Domain {
                    start: 0,
                    len: 0,
                    reason: BitMask::EMPTY
                };
                variables
            ],
            trail: Vec::with_capacity(4 * variables),
            reached: BitMask::EMPTY,
            unchecked: BitMask::EMPTY,
            restricted: BitMask::EMPTY,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.arena[..]) + size_of_val(&self.trail[..])
    }

    #[inline]
    pub(super) fn values(&self, variable: usize) -> &[u32] {
        let domain = &self.by_variable[variable];
        &self.arena[domain.start..domain.start + domain.len]
    }

    #[inline]
    pub(super) fn len(&self, variable: usize) -> usize {
        self.by_variable[variable].len
    }

    #[inline]
    pub(super) fn reason(&self, variable: usize) -> BitMask<W> {
        self.by_variable[variable].reason
    }

    /// The assigned variables that have narrowed any of these domains.
    pub(super) fn reasons(&self, variables: BitMask<W>) -> BitMask<W> {
        (variables.into_iter()).fold(BitMask::EMPTY, |all, variable| all | self.reason(variable))
    }

    /// Gives a variable its first domain. `fill` writes up to `room` values, and returns their
    /// number.
    #[inline(always)]
    pub(super) fn reach(
        &mut self,
        variable: usize,
        reason: BitMask<W>,
        room: usize,
        fill: impl FnOnce(&mut [u32]) -> usize,
    ) {
        self.reserve(room);
        let len = fill(&mut self.arena[self.top..self.top + room]);
        // Nothing reads the domain of a variable that is not reached, so there is none to restore.
        self.by_variable[variable] = Domain {
            start: self.top,
            len,
            reason,
        };
        self.top += len;
        self.reached.insert(variable);
    }

    /// Replaces a domain by the values that `keep` writes and counts, and blames `cause` for the
    /// loss. Returns true if the domain shrank.
    #[inline(always)]
    pub(super) fn narrow(
        &mut self,
        variable: usize,
        cause: BitMask<W>,
        keep: impl FnOnce(&[u32], &mut [u32]) -> usize,
    ) -> bool {
        let before = self.by_variable[variable];
        self.reserve(before.len);
        let (used, free) = self.arena.split_at_mut(self.top);
        let len = keep(
            &used[before.start..before.start + before.len],
            &mut free[..before.len],
        );
        if len == before.len {
            return false;
        }
        self.trail.push(TrailEntry {
            variable,
            before,
            removed: None,
        });
        self.by_variable[variable] = Domain {
            start: self.top,
            len,
            reason: before.reason | cause,
        };
        self.top += len;
        true
    }

    /// Gives a variable a copy of its domain, which can be reordered without affecting earlier
    /// marks.
    pub(super) fn detach(&mut self, variable: usize) {
        let before = self.by_variable[variable];
        self.reserve(before.len);
        (self.arena).copy_within(before.start..before.start + before.len, self.top);
        self.trail.push(TrailEntry {
            variable,
            before,
            removed: None,
        });
        self.by_variable[variable].start = self.top;
        self.top += before.len;
    }

    /// A domain's values, to reorder. Only the detached domain of a branch's variable may be left
    /// out of order.
    pub(super) fn values_mut(&mut self, variable: usize) -> &mut [u32] {
        let domain = &self.by_variable[variable];
        &mut self.arena[domain.start..domain.start + domain.len]
    }

    /// Keeps the values at these positions, without copying them.
    pub(super) fn keep_range(
        &mut self,
        variable: usize,
        cause: BitMask<W>,
        positions: Range<usize>,
    ) {
        let before = self.by_variable[variable];
        if positions.len() < before.len {
            self.trail.push(TrailEntry {
                variable,
                before,
                removed: None,
            });
            self.by_variable[variable] = Domain {
                start: before.start + positions.start,
                len: positions.len(),
                reason: before.reason | cause,
            };
        }
    }

    /// Removes one value in place, by shifting the values before it. Values are tried from the
    /// front, so few have to move.
    #[inline]
    pub(super) fn remove(&mut self, variable: usize, position: usize, cause: usize) {
        let before = self.by_variable[variable];
        let front = &mut self.arena[before.start..=before.start + position];
        let removed = Some((position as u32, front[position]));
        front.copy_within(..position, 1);
        self.trail.push(TrailEntry {
            variable,
            before,
            removed,
        });
        self.by_variable[variable] = Domain {
            start: before.start + 1,
            len: before.len - 1,
            reason: before.reason.with(cause),
        };
    }

    #[inline]
    pub(super) fn mark(&self) -> TrailMark<W> {
        TrailMark {
            top: self.top,
            trail: self.trail.len(),
            reached: self.reached,
            unchecked: self.unchecked,
            restricted: self.restricted,
        }
    }

    /// Returns to a mark. It stops early after shifting many values, and gives the work of that.
    #[inline]
    pub(super) fn undo(&mut self, mark: &TrailMark<W>) -> Result<(), u64> {
        for (at, change) in self.trail[mark.trail..].iter().enumerate().rev() {
            self.by_variable[change.variable] = change.before;
            if let Some((position, value)) = change.removed {
                let front = &mut self.arena[change.before.start..][..=position as usize];
                front.copy_within(1.., 0);
                front[position as usize] = value;
                if position >= FAR_POSITION {
                    self.trail.truncate(mark.trail + at);
                    return Err(scan_work(position as usize / 8));
                }
            }
        }
        self.trail.truncate(mark.trail);
        (self.top, self.reached) = (mark.top, mark.reached);
        (self.unchecked, self.restricted) = (mark.unchecked, mark.restricted);
        Ok(())
    }

    #[inline]
    fn reserve(&mut self, room: usize) {
        if self.arena.len() < self.top + room {
            self.arena
                .resize((self.top + room).next_multiple_of(512), 0);
        }
    }
}

/// Writes the values that pass to `out`, and counts them, without a branch on each.
#[inline]
pub(super) fn copy_if(
    values: &[u32],
    out: &mut [u32],
    mut passes: impl FnMut(u32) -> bool,
) -> usize {
    let mut count = 0;
    for &value in values {
        out[count] = value;
        count += usize::from(passes(value));
    }
    count
}

/// Writes all the values to `out`, and counts them.
pub(super) fn copy_all(values: &[u32], out: &mut [u32]) -> usize {
    out[..values.len()].copy_from_slice(values);
    values.len()
}
