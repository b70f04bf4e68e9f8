//! Going down the search tree: decides how to solve the variables that are left. They are counted
//! or listed at once, split into independent components, or branched on.

use std::ops::ControlFlow;

use super::super::frame::{BranchFrame, FrameKind, ProductFrame, SubtreeResult};
use super::{Backtracker, PausedStep};
use crate::matcher::mask::BitMask;
use crate::matcher::matches::Matches;
use crate::options::Output;
use crate::progress::{BudgetExhausted, Budgeted};

/// The last variable's values are listed in one step only up to this much work. More are tried one
/// by one, so that a time slice stays short.
const MAX_LISTING_WORK: u64 = 1024;

impl<const W: usize> Backtracker<W> {
    /// Solves `scope` at once if it can, or else pushes a frame for it or pauses, and returns `None`.
    /// The subtree may stop at `cap` matches.
    #[inline]
    pub(super) fn enter(
        &mut self,
        scope: BitMask<W>,
        cap: u64,
        decomposes: bool,
        matches: &mut Matches,
    ) -> Option<SubtreeResult<W>> {
        self.state.work += 1 + scope.len() as u64 / 16;
        self.choose(scope, cap, decomposes, matches)
    }

    /// The part of [`Self::enter`] that can be repeated after a pause.
    #[inline]
    pub(super) fn choose(
        &mut self,
        scope: BitMask<W>,
        cap: u64,
        decomposes: bool,
        matches: &mut Matches,
    ) -> Option<SubtreeResult<W>> {
        let choosing = || PausedStep::Choosing {
            scope,
            cap,
            decomposes,
        };
        let variable = loop {
            let open =
                (self.selector).next_open(&self.problem, &self.state, scope, self.decomposes);
            match open.or_else(|| (self.state.domains.unchecked & scope).first()) {
                // A vertex with no edges is closed as soon as it is reached.
                Some(vertex)
                    if !self.state.domains.reached.contains(vertex)
                        && !self.problem.constraint_graph.nodes[vertex]
                            .dependents
                            .intersects(scope) =>
                {
                    if let Err(conflict) = self.state.reach_root(&self.problem, vertex) {
                        return Some(SubtreeResult::Failure(conflict));
                    }
                    if self.state.is_out_of_budget() {
                        return self.pause(choosing());
                    }
                }
                Some(variable) => break variable,
                None => match self.solve_closed(scope, cap, matches) {
                    Ok(ControlFlow::Break(result)) => return Some(result),
                    Ok(ControlFlow::Continue(variable)) => break variable,
                    Err(BudgetExhausted) => return self.pause(choosing()),
                },
            }
        };
        let is_reached = self.state.domains.reached.contains(variable);
        let is_forced = is_reached && self.state.domains.len(variable) == 1;
        if decomposes && !is_forced {
            let components =
                self.state
                    .decompose(&self.problem, scope, &mut self.pending_components);
            if components > 1 {
                self.push(
                    cap,
                    BitMask::EMPTY,
                    FrameKind::Product(ProductFrame::of(components)),
                );
                return None;
            }
        }
        if !is_reached {
            if let Err(conflict) = self.state.reach_root(&self.problem, variable) {
                return Some(SubtreeResult::Failure(conflict));
            }
            if !self.state.postponed.is_empty() {
                return self.pause(PausedStep::ReachingRoot {
                    variable,
                    scope,
                    cap,
                });
            }
        }
        self.branch_on(variable, scope, cap);
        None
    }

    /// Pushes a frame that tries each value of one variable of `scope`.
    #[inline(always)]
    pub(super) fn branch_on(&mut self, variable: usize, scope: BitMask<W>, cap: u64) {
        let branch = BranchFrame {
            variable,
            scope: scope.without(variable),
            next: 0,
            stride: 1,
            offset: std::mem::take(&mut self.restarts.offset) % self.state.domains.len(variable),
            end: self.state.domains.len(variable),
            epoch: self.epoch,
            last_result: None,
        };
        self.push(
            cap,
            self.state.domains.reason(variable),
            FrameKind::Branch(branch),
        );
    }

    /// Counts or lists the matches of a scope of closed variables in one go (`Break`), or else
    /// names a variable to branch on (`Continue`).
    #[inline]
    fn solve_closed(
        &mut self,
        scope: BitMask<W>,
        cap: u64,
        matches: &mut Matches,
    ) -> Budgeted<ControlFlow<SubtreeResult<W>, usize>> {
        if self.problem.query().output() == Output::Count
            && let Some(result) = self.counter.count(&self.problem, &mut self.state, scope)?
        {
            return Ok(ControlFlow::Break(result));
        }
        let row_work = self.problem.query().row_work;
        let (variable, values) = match self.selector.next_closed(&self.state, scope) {
            None => (0, &self.state.values[..1]),
            Some(last)
                if scope == BitMask::singleton(last)
                    && self.state.domains.len(last) as u64 * row_work <= MAX_LISTING_WORK =>
            {
                (last, self.state.domains.values(last))
            }
            Some(variable) => return Ok(ControlFlow::Continue(variable)),
        };
        let count = cap.min(values.len() as u64);
        matches.push(&self.state.values, variable, &values[..count as usize]);
        // Each match is charged for, because the caller's work on them could overrun a time slice.
        self.state.work += count * row_work;
        Ok(ControlFlow::Break(SubtreeResult::Matches(count)))
    }
}
