//! Forward checking: what one assignment takes from the domains of the others.

use super::domains::{copy_all, copy_if};
use super::state::{Checked, Problem, State};
use crate::matcher::mask::Mask;
use crate::matcher::query::Hop;
use crate::progress::scan_work;

impl<const W: usize> State<W> {
    /// Gives `variable` a value, and narrows the variables of `scope`, which are still open.
    #[inline]
    pub(super) fn assign(
        &mut self,
        problem: &Problem<W>,
        variable: usize,
        value: u32,
        scope: Mask<W>,
    ) -> Checked<W> {
        self.values[variable] = value;
        self.assigned.insert(variable);
        self.work += 1;
        if self.domains.unchecked.contains(variable) {
            self.check_late(problem, variable)?;
        }
        let outcome = self.propagate(problem, variable, scope);
        if outcome.is_err() {
            self.weights[variable] += 1.0;
        }
        outcome
    }

    #[inline]
    fn propagate(&mut self, problem: &Problem<W>, variable: usize, scope: Mask<W>) -> Checked<W> {
        let (query, tied) = (problem.query(), &problem.ties.of[variable]);
        let (reached, unreached) = (scope & self.domains.reached, scope - self.domains.reached);
        let hops = if tied.neighbours.meets(scope) {
            query.hops(variable)
        } else {
            &[]
        };
        // Narrowing is cheaper than reaching, and likelier to fail.
        for hop in hops.iter().filter(|hop| reached.contains(hop.to)) {
            self.narrow_by_hop(problem, variable, hop);
            self.check(hop.to)?;
        }
        let mut changed = tied.neighbours & scope;
        let has_loops = query.graph.topology.has_loops;
        for rival in (tied.rivals & reached) - if has_loops { Mask::EMPTY } else { changed } {
            if self.remove_taken(problem, rival, variable) {
                self.check(rival)?;
                changed.insert(rival);
            }
        }
        for hop in hops.iter().filter(|hop| unreached.contains(hop.to)) {
            self.reach_by_hop(problem, variable, hop);
            self.catch_up(problem, hop.to)?;
        }
        if (tied.apart | tied.edges).meets(scope) || !tied.constraints.is_empty() {
            changed |= self.propagate_checks(problem, variable, scope, reached)?;
        }
        (changed.into_iter()).try_for_each(|other| self.check_enough_values(problem, other, scope))
    }

    /// Gives a variable with no assigned neighbour all its candidates.
    pub(super) fn reach_root(&mut self, problem: &Problem<W>, vertex: usize) -> Checked<W> {
        let list = problem
            .candidates
            .set(vertex)
            .map_or(&[][..], |set| set.list());
        self.work += scan_work(list.len());
        (self.domains).reach(vertex, Mask::EMPTY, list.len(), |out| copy_all(list, out));
        self.catch_up(problem, vertex)
    }

    #[inline]
    pub(super) fn check(&mut self, variable: usize) -> Checked<W> {
        if self.domains.len(variable) > 0 {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reason(variable))
    }

    #[inline]
    fn narrow_by_hop(&mut self, problem: &Problem<W>, variable: usize, hop: &Hop) {
        let (query, from) = (problem.query(), self.values[variable]);
        let values = self.domains.values(hop.to);
        let row = if hop.is_plain {
            hop.plain_list(query, from)
        } else if hop.prefers_probing(query, from, values.len()) {
            return self.keep_joined(problem, variable, hop);
        } else {
            hop.neighbours(
                query,
                from,
                &(values[0]..values[values.len() - 1] + 1),
                &mut self.scratch,
            )
        };
        self.work += scan_work(2 * values.len().min(row.len()));
        (self.domains).narrow(hop.to, Mask::only(variable), |values, out| {
            query.kernels.intersect(values, row, out)
        });
        if !hop.is_simple {
            self.keep_joined(problem, variable, hop);
        }
    }

    #[inline]
    fn reach_by_hop(&mut self, problem: &Problem<W>, variable: usize, hop: &Hop) {
        let (query, from) = (problem.query(), self.values[variable]);
        let cause = Mask::only(variable);
        if let Some(set) = problem.candidates.testable_set(hop.to) {
            let row = hop.neighbours(query, from, &set.hull(), &mut self.scratch);
            self.work += 1 + scan_work(row.len());
            (self.domains).reach(hop.to, cause, row.len(), |out| {
                copy_if(row, out, |to| set.contains(to))
            });
        } else {
            let test = &query.vertex_tests[hop.to];
            let row = hop.neighbours(query, from, &test.hull, &mut self.scratch);
            self.work += 1 + scan_work(2 * row.len());
            let fits = |to| test.fits_signature(&query.graph, to);
            (self.domains).reach(hop.to, cause, row.len(), |out| copy_if(row, out, fits));
            if !test.is_plain_by_hop {
                self.keep_passing(hop.to, cause, |values, checks| {
                    query.admits(test, values[hop.to], checks)
                });
            }
        }
        if !hop.is_simple {
            self.keep_joined(problem, variable, hop);
        }
    }

    #[inline(never)]
    fn keep_joined(&mut self, problem: &Problem<W>, variable: usize, hop: &Hop) {
        self.keep_passing(hop.to, Mask::only(variable), |values, checks| {
            hop.joins(problem.query(), values[variable], values[hop.to], checks)
        });
    }

    /// Applies to a newly reached variable what earlier assignments would have taken from it.
    #[inline]
    pub(super) fn catch_up(&mut self, problem: &Problem<W>, variable: usize) -> Checked<W> {
        let tied = &problem.ties.of[variable];
        for rival in tied.rivals & self.assigned {
            self.remove_taken(problem, variable, rival);
        }
        if !tied.apart.is_empty() || !tied.constraints.is_empty() {
            self.catch_up_on_checks(problem, variable);
        }
        self.check(variable)
    }

    #[inline]
    fn remove_taken(&mut self, problem: &Problem<W>, variable: usize, taker: usize) -> bool {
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
    fn check_enough_values(
        &mut self,
        problem: &Problem<W>,
        variable: usize,
        scope: Mask<W>,
    ) -> Checked<W> {
        let rivals = problem.ties.of[variable].rivals & scope & self.domains.reached;
        let size = self.domains.len(variable);
        if rivals.is_empty() || rivals.len() < size {
            return Ok(());
        }
        let no_larger: Mask<W> = rivals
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
                .common(values, self.domains.values(variable))
                == values.len()
        };
        let within: Mask<W> = no_larger.into_iter().filter(is_within).collect();
        if within.len() < size {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reasons(within.with(variable)))
    }
}
