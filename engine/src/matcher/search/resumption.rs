//! Goes on with the propagation that a step had to postpone.
//!
//! The operations run in their first order and are charged as they would have been, so a pause
//! changes nothing about the course of a search.

use super::state::{PostponedOperation, PropagationResult, SearchProblem, SearchState};
use crate::matcher::mask::BitMask;

impl<const W: usize> SearchState<W> {
    /// Does postponed operations until one fails, none is left, or the budget is spent again.
    /// `assigned` is the variable whose assignment they follow from, if there is one.
    pub(super) fn resume_propagation(
        &mut self,
        problem: &SearchProblem<W>,
        assigned: Option<usize>,
    ) -> PropagationResult<W> {
        let mut operations = std::mem::take(&mut self.postponed).into_iter();
        while !self.is_out_of_budget()
            && let Some(operation) = operations.next()
        {
            if let Err(conflict) = self.perform(problem, operation) {
                // As in `assign`, a value that fails its own tests adds no weight.
                if let Some(variable) = assigned
                    && !matches!(operation, PostponedOperation::CheckDeferred(_))
                {
                    self.weights[variable] += 1.0;
                }
                self.abandon_step();
                return Err(conflict);
            }
        }
        self.postponed.extend(operations);
        Ok(())
    }

    fn perform(
        &mut self,
        problem: &SearchProblem<W>,
        operation: PostponedOperation<W>,
    ) -> PropagationResult<W> {
        use PostponedOperation::*;
        match operation {
            CheckDeferred(variable) => self.check_deferred(problem, variable)?,
            CheckNotEmpty(variable) => self.check_not_empty(variable)?,
            NarrowByExpand(variable, expand) => self.narrow_by_expand(problem, variable, &expand),
            ReachByExpand(variable, expand) => self.reach_by_expand(problem, variable, &expand)?,
            KeepAdmitted(variable, expand) => self.keep_admitted(problem, variable, &expand),
            KeepConnected(variable, expand) => self.keep_connected(problem, variable, &expand),
            TakeFromCompetitor(variable, taker) => {
                if self.take_from_competitor(problem, variable, taker)? {
                    self.narrowed.insert(variable);
                }
            }
            RemoveTaken(variable, taker) => _ = self.remove_taken(problem, variable, taker),
            RemoveNeighbours(variable, other, side) => {
                self.remove_neighbours_on(problem, variable, other, side);
            }
            EnforceAll(variable, reached) => {
                let narrowed = self.enforce_all(problem, variable, reached)?;
                self.narrowed |= narrowed;
            }
            Enforce(constraint, variable) => self.enforce(problem, constraint, variable),
            ReachEdge(variable) => self.reach_edge(problem, variable)?,
            CheckHallConditions(scope) => {
                for variable in std::mem::replace(&mut self.narrowed, BitMask::EMPTY) {
                    self.check_hall_condition(problem, variable, scope)?;
                }
            }
            CheckHallCondition(variable, scope) => {
                self.check_hall_condition(problem, variable, scope)?;
            }
        }
        Ok(())
    }
}
