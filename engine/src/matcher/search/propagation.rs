//! Forward checking: what one assignment takes from the domains of the others.

use super::domains::{copy_all, copy_if};
use super::state::{PropagationResult, SearchProblem, SearchState};
use crate::matcher::mask::BitMask;
use crate::matcher::query::Expand;
use crate::progress::scan_work;

impl<const W: usize> SearchState<W> {
    /// Gives `variable` a value, and narrows the variables of `scope`, which are still open.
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
        let outcome = self.propagate(problem, variable, scope);
        if outcome.is_err() {
            self.weights[variable] += 1.0;
        }
        outcome
    }

    #[inline]
    fn propagate(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
    ) -> PropagationResult<W> {
        let (query, tied) = (problem.query(), &problem.constraint_graph.nodes[variable]);
        let (reached, unreached) = (scope & self.domains.reached, scope - self.domains.reached);
        let hops = if tied.neighbours.intersects(scope) {
            query.expands(variable)
        } else {
            &[]
        };
        // Narrowing is cheaper than reaching, and likelier to fail.
        for hop in hops.iter().filter(|hop| reached.contains(hop.to)) {
            self.narrow_by_expand(problem, variable, hop);
            self.check_not_empty(hop.to)?;
        }
        let mut changed = tied.neighbours & scope;
        let has_loops = query.graph.topology.has_loops;
        for rival in
            (tied.all_different & reached) - if has_loops { BitMask::EMPTY } else { changed }
        {
            if self.remove_taken(problem, rival, variable) {
                self.check_not_empty(rival)?;
                changed.insert(rival);
            }
        }
        for hop in hops.iter().filter(|hop| unreached.contains(hop.to)) {
            self.reach_by_expand(problem, variable, hop);
            self.apply_earlier_assignments(problem, hop.to)?;
        }
        if (tied.non_adjacent | tied.named_edges).intersects(scope) || !tied.constraints.is_empty()
        {
            changed |= self.propagate_side_constraints(problem, variable, scope, reached)?;
        }
        (changed.into_iter()).try_for_each(|other| self.check_hall_condition(problem, other, scope))
    }

    /// Gives a variable with no assigned neighbour all its candidates.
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

    #[inline]
    pub(super) fn check_not_empty(&mut self, variable: usize) -> PropagationResult<W> {
        if self.domains.len(variable) > 0 {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reason(variable))
    }

    #[inline]
    fn narrow_by_expand(&mut self, problem: &SearchProblem<W>, variable: usize, hop: &Expand) {
        let (query, from) = (problem.query(), self.values[variable]);
        let values = self.domains.values(hop.to);
        let row = if hop.is_zero_copy {
            hop.adjacency_list(query, from)
        } else if hop.prefers_probing(query, from, values.len()) {
            return self.keep_connected(problem, variable, hop);
        } else {
            hop.neighbours(
                query,
                from,
                &(values[0]..values[values.len() - 1] + 1),
                &mut self.scratch,
            )
        };
        self.work += scan_work(2 * values.len().min(row.len()));
        (self.domains).narrow(hop.to, BitMask::singleton(variable), |values, out| {
            query.kernels.intersect(values, row, out)
        });
        if !hop.is_exact {
            self.keep_connected(problem, variable, hop);
        }
    }

    #[inline]
    fn reach_by_expand(&mut self, problem: &SearchProblem<W>, variable: usize, hop: &Expand) {
        let (query, from) = (problem.query(), self.values[variable]);
        let cause = BitMask::singleton(variable);
        if let Some(set) = problem.candidates.testable_set(hop.to) {
            let row = hop.neighbours(query, from, &set.hull(), &mut self.scratch);
            self.work += 1 + scan_work(row.len());
            (self.domains).reach(hop.to, cause, row.len(), |out| {
                copy_if(row, out, |to| set.contains(to))
            });
        } else {
            let test = &query.vertices[hop.to];
            let row = hop.neighbours(query, from, &test.hull, &mut self.scratch);
            self.work += 1 + scan_work(2 * row.len());
            let fits = |to| test.fits_signature(&query.graph, to);
            (self.domains).reach(hop.to, cause, row.len(), |out| copy_if(row, out, fits));
            if !test.is_implied_by_expand {
                self.keep_passing(hop.to, cause, |values, checks| {
                    query.admits(test, values[hop.to], checks)
                });
            }
        }
        if !hop.is_exact {
            self.keep_connected(problem, variable, hop);
        }
    }

    #[inline(never)]
    fn keep_connected(&mut self, problem: &SearchProblem<W>, variable: usize, hop: &Expand) {
        self.keep_passing(hop.to, BitMask::singleton(variable), |values, checks| {
            hop.connects(problem.query(), values[variable], values[hop.to], checks)
        });
    }

    /// Applies to a newly reached variable what earlier assignments would have taken from it.
    #[inline]
    pub(super) fn apply_earlier_assignments(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        let tied = &problem.constraint_graph.nodes[variable];
        for rival in tied.all_different & self.assigned {
            self.remove_taken(problem, variable, rival);
        }
        if !tied.non_adjacent.is_empty() || !tied.constraints.is_empty() {
            self.apply_earlier_side_constraints(problem, variable);
        }
        self.check_not_empty(variable)
    }

    #[inline]
    fn remove_taken(&mut self, problem: &SearchProblem<W>, variable: usize, taker: usize) -> bool {
        let values = self.domains.values(variable);
        let Some(place) = problem.query().kernels.position(values, self.values[taker]) else {
            return false;
        };
        self.work += scan_work(place / 8);
        self.domains.remove(variable, place, taker);
        true
    }

    /// Hall's condition, for the rivals whose domains lie within this variable's.
    #[inline]
    fn check_hall_condition(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
    ) -> PropagationResult<W> {
        let rivals =
            problem.constraint_graph.nodes[variable].all_different & scope & self.domains.reached;
        let size = self.domains.len(variable);
        if rivals.is_empty() || rivals.len() < size {
            return Ok(());
        }
        let no_larger: BitMask<W> = rivals
            .into_iter()
            .filter(|&rival| self.domains.len(rival) <= size)
            .collect();
        if no_larger.len() < size {
            return Ok(());
        }
        self.work += no_larger.len() as u64;
        let is_within = |&rival: &usize| {
            let values = self.domains.values(rival);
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
