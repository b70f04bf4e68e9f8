//! Forward checking: what one assignment removes from the domains of the other variables.
//!
//! This file has the common path, which is query edges and the all-different constraint. Everything
//! else is in `side_constraints`.
//!
//! One assignment can narrow hundreds of domains of millions of values. So each operation first
//! checks the budget, and if that is spent it only adds itself to [`SearchState::postponed`], from
//! which `resumption` takes it later.

use super::domains::{copy_all, copy_if};
use super::state::{
    ConflictSet, PostponedOperation, PropagationResult, SearchProblem, SearchState,
};
use crate::matcher::mask::BitMask;
use crate::matcher::query::Expand;
use crate::progress::scan_work;

impl<const W: usize> SearchState<W> {
    /// Gives `variable` a value, and narrows the domains of `scope`, the variables still to be
    /// assigned. If the step is then out of budget, some of that may have been postponed.
    #[inline]
    pub(super) fn assign(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        value: u32,
        scope: BitMask<W>,
    ) -> PropagationResult<W> {
        self.values[variable] = value;
        self.assigned.insert(variable);
        self.work += 1;
        if self.domains.unchecked.contains(variable) {
            self.check_deferred(problem, variable)?;
        }
        let result = self.propagate(problem, variable, scope);
        if result.is_err() {
            self.weights[variable] += 1.0;
        }
        result
    }

    #[inline]
    fn propagate(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
    ) -> PropagationResult<W> {
        let (query, node) = (problem.query(), &problem.constraint_graph.nodes[variable]);
        let (reached, unreached) = (scope & self.domains.reached, scope - self.domains.reached);
        let expands = if node.neighbours.intersects(scope) {
            query.expands(variable)
        } else {
            &[]
        };
        // Narrowing a domain is cheaper than making one, and likelier to fail, so it comes first.
        for expand in expands.iter().filter(|expand| reached.contains(expand.to)) {
            self.narrow_by_expand(problem, variable, expand);
            self.check_not_empty(expand.to)?;
        }
        let mut changed = node.neighbours & scope;
        // Without loops in the graph a value is not its own neighbour, so the domains that were
        // just narrowed cannot hold it.
        let has_loops = query.graph.topology.has_loops;
        for competitor in
            (node.all_different & reached) - if has_loops { BitMask::EMPTY } else { changed }
        {
            if self.take_from_competitor(problem, competitor, variable)? {
                changed.insert(competitor);
            }
        }
        for expand in expands
            .iter()
            .filter(|expand| unreached.contains(expand.to))
        {
            self.reach_by_expand(problem, variable, expand)?;
        }
        if (node.non_adjacent | node.named_edges).intersects(scope) || !node.constraints.is_empty()
        {
            changed |= self.propagate_side_constraints(problem, variable, scope, reached)?;
        }
        if !self.postponed.is_empty() {
            self.narrowed |= changed;
            self.postpone(PostponedOperation::CheckHallConditions(scope));
            return Ok(());
        }
        (changed.into_iter()).try_for_each(|other| self.check_hall_condition(problem, other, scope))
    }

    /// Gives a query vertex that has no assigned neighbour all of its candidates as its domain.
    pub(super) fn reach_root(
        &mut self,
        problem: &SearchProblem<W>,
        vertex: usize,
    ) -> PropagationResult<W> {
        let list = problem
            .candidates
            .set(vertex)
            .map_or(&[][..], |set| set.list());
        self.work += scan_work(list.len());
        (self.domains).reach(vertex, BitMask::EMPTY, list.len(), |out| {
            copy_all(list, out)
        });
        self.apply_earlier_assignments(problem, vertex)
    }

    /// Fails if a variable's domain is empty, and then raises the variable's weight.
    #[inline]
    pub(super) fn check_not_empty(&mut self, variable: usize) -> PropagationResult<W> {
        if !self.postponed.is_empty() {
            self.postpone(PostponedOperation::CheckNotEmpty(variable));
            return Ok(());
        }
        if self.domains.len(variable) > 0 {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reason(variable))
    }

    /// Intersects the domain of `expand.to` with the neighbours of `variable`'s value.
    #[inline(always)]
    pub(super) fn narrow_by_expand(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        expand: &Expand,
    ) {
        if self.is_out_of_budget() {
            return self.postpone(PostponedOperation::NarrowByExpand(variable, *expand));
        }
        let (query, from) = (problem.query(), self.values[variable]);
        let values = self.domains.values(expand.to);
        let neighbours = if expand.is_zero_copy {
            expand.adjacency_list(query, from)
        } else if expand.prefers_probing(query, from, values.len()) {
            return self.keep_connected(problem, variable, expand);
        } else {
            expand.neighbours(
                query,
                from,
                &(values[0]..values[values.len() - 1] + 1),
                &mut self.scratch,
            )
        };
        self.work += scan_work(2 * values.len().min(neighbours.len()));
        (self.domains).narrow(expand.to, BitMask::singleton(variable), |values, out| {
            query.kernels.intersect(values, neighbours, out)
        });
        if !expand.needs_no_edge_check {
            self.keep_connected(problem, variable, expand);
        }
    }

    /// Gives `expand.to` its first domain: the neighbours of `variable`'s value that can match it.
    #[inline(always)]
    pub(super) fn reach_by_expand(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        expand: &Expand,
    ) -> PropagationResult<W> {
        if self.is_out_of_budget() {
            self.postpone(PostponedOperation::ReachByExpand(variable, *expand));
            return Ok(());
        }
        let (query, from) = (problem.query(), self.values[variable]);
        let cause = BitMask::singleton(variable);
        if let Some(set) = problem.candidates.testable_set(expand.to) {
            let neighbours = expand.neighbours(query, from, &set.hull(), &mut self.scratch);
            self.work += 1 + scan_work(neighbours.len());
            (self.domains).reach(expand.to, cause, neighbours.len(), |out| {
                copy_if(neighbours, out, |to| set.contains(to))
            });
        } else {
            let target = &query.vertices[expand.to];
            let neighbours = expand.neighbours(query, from, &target.hull, &mut self.scratch);
            self.work += 1 + scan_work(2 * neighbours.len());
            let fits = |to| target.fits_signature(&query.graph, to);
            (self.domains).reach(expand.to, cause, neighbours.len(), |out| {
                copy_if(neighbours, out, fits)
            });
            if !target.is_implied_by_expand {
                self.keep_admitted(problem, variable, expand);
            }
        }
        if !expand.needs_no_edge_check {
            self.keep_connected(problem, variable, expand);
        }
        self.apply_earlier_assignments(problem, expand.to)
    }

    /// Keeps the values of `expand.to` that pass its own tests.
    pub(super) fn keep_admitted(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        expand: &Expand,
    ) {
        let (query, target) = (problem.query(), &problem.query().vertices[expand.to]);
        let tested =
            self.keep_passing(expand.to, BitMask::singleton(variable), |values, checks| {
                query.admits(target, values[expand.to], checks)
            });
        if tested.is_err() {
            self.postpone(PostponedOperation::KeepAdmitted(variable, *expand));
        }
    }

    /// Keeps the values of `expand.to` for which the whole edge group matches.
    #[inline(never)]
    pub(super) fn keep_connected(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        expand: &Expand,
    ) {
        let tested =
            self.keep_passing(expand.to, BitMask::singleton(variable), |values, checks| {
                expand.connects(problem.query(), values[variable], values[expand.to], checks)
            });
        if tested.is_err() {
            self.postpone(PostponedOperation::KeepConnected(variable, *expand));
        }
    }

    /// Removes from a newly reached variable's domain what the earlier assignments rule out.
    #[inline]
    pub(super) fn apply_earlier_assignments(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        let node = &problem.constraint_graph.nodes[variable];
        for competitor in node.all_different & self.assigned {
            if self.is_out_of_budget() {
                self.postpone(PostponedOperation::RemoveTaken(variable, competitor));
            } else {
                self.remove_taken(problem, variable, competitor);
            }
        }
        if !node.non_adjacent.is_empty() || !node.constraints.is_empty() {
            self.apply_earlier_side_constraints(problem, variable);
        }
        self.check_not_empty(variable)
    }

    /// As [`Self::remove_taken`], and fails if that leaves no value.
    #[inline(always)]
    pub(super) fn take_from_competitor(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        taker: usize,
    ) -> Result<bool, ConflictSet<W>> {
        if self.is_out_of_budget() {
            self.postpone(PostponedOperation::TakeFromCompetitor(variable, taker));
            return Ok(false);
        }
        let was_there = self.remove_taken(problem, variable, taker);
        if was_there {
            self.check_not_empty(variable)?;
        }
        Ok(was_there)
    }

    /// Removes the value of `taker` from a variable's domain. Returns true if it was there.
    #[inline]
    pub(super) fn remove_taken(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        taker: usize,
    ) -> bool {
        let values = self.domains.values(variable);
        let Some(position) = problem.query().kernels.position(values, self.values[taker]) else {
            return false;
        };
        self.work += scan_work(position / 8);
        self.domains.remove(variable, position, taker);
        true
    }

    /// Hall's condition: k variables that must all differ need k values between them. It is tested
    /// for one set only: this variable, and the competitors whose domains are subsets of its own.
    #[inline(always)]
    pub(super) fn check_hall_condition(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
    ) -> PropagationResult<W> {
        let competitors =
            problem.constraint_graph.nodes[variable].all_different & scope & self.domains.reached;
        let size = self.domains.len(variable);
        if competitors.is_empty() || competitors.len() < size {
            return Ok(());
        }
        let no_larger: BitMask<W> = competitors
            .into_iter()
            .filter(|&competitor| self.domains.len(competitor) <= size)
            .collect();
        if no_larger.len() < size {
            return Ok(());
        }
        if self.is_out_of_budget() {
            self.postpone(PostponedOperation::CheckHallCondition(variable, scope));
            return Ok(());
        }
        self.work += no_larger.len() as u64;
        let is_within = |&competitor: &usize| {
            let values = self.domains.values(competitor);
            problem
                .query()
                .kernels
                .count_common(values, self.domains.values(variable))
                == values.len()
        };
        let within: BitMask<W> = no_larger.into_iter().filter(is_within).collect();
        if within.len() < size {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reasons(within.with(variable)))
    }
}
