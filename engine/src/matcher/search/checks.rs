//! The ties that most patterns lack: conditions, named edges, absent edges and symmetry.

use super::domains::{copy_all, copy_if};
use super::state::{Checked, Conflict, Problem, State};
use crate::matcher::mask::Mask;
use crate::matcher::query::{Checks, Rule};
use crate::progress::scan_work;

/// The most work that one step spends on testing one domain.
const MOST_WORK_AT_ONCE: u64 = 1 << 14;

impl<const W: usize> State<W> {
    /// Keeps the values that pass. If that would take too long for one step, the rest stay, and
    /// each is tested by [`Self::check_late`] when it is tried.
    pub(super) fn keep_passing(
        &mut self,
        variable: usize,
        cause: Mask<W>,
        passes: impl Fn(&[u32], &mut Checks) -> bool,
    ) {
        let checks = &mut self.scratch.checks;
        let until = checks.work + MOST_WORK_AT_ONCE;
        self.work += scan_work(self.domains.len(variable));
        self.domains.narrow(variable, cause, |values, out| {
            copy_if(values, out, |value| {
                self.values[variable] = value;
                checks.work >= until || passes(&self.values, checks)
            })
        });
        if checks.work >= until {
            self.domains.unchecked.insert(variable);
        }
    }

    #[inline(never)]
    pub(super) fn check_late(&mut self, problem: &Problem<W>, variable: usize) -> Checked<W> {
        let (query, values, checks) = (problem.query(), &self.values, &mut self.scratch.checks);
        let fits_as_vertex = query.vertex_tests.get(variable).is_none_or(|test| {
            query.admits(test, values[variable], checks)
                && (query
                    .hops(variable)
                    .iter()
                    .filter(|hop| self.assigned.contains(hop.to)))
                .all(|hop| hop.joins(query, values[variable], values[hop.to], checks))
        });
        let passes = fits_as_vertex
            && (problem.ties.of[variable].constraints.iter())
                .filter(|&&constraint| {
                    (problem.ties.constrained[constraint] - self.assigned).is_empty()
                })
                .all(|&constraint| query.constraints[constraint].holds(query, values, checks));
        if passes { Ok(()) } else { Err(self.assigned) }
    }

    /// After an assignment to `variable`. Gives the variables that it may have narrowed.
    #[inline(never)]
    pub(super) fn propagate_checks(
        &mut self,
        problem: &Problem<W>,
        variable: usize,
        scope: Mask<W>,
        reached: Mask<W>,
    ) -> Result<Mask<W>, Conflict<W>> {
        let tied = &problem.ties.of[variable];
        let mut changed = tied.apart & reached;
        for other in changed {
            self.remove_neighbours(problem, other, variable);
            self.check(other)?;
        }
        self.work += scan_work(tied.constraints.len());
        for &constraint in &tied.constraints {
            let open = problem.ties.constrained[constraint] - self.assigned;
            if let Some(last) = (open & reached).first()
                && open == Mask::only(last)
            {
                self.enforce(problem, constraint, last);
                self.check(last)?;
                changed.insert(last);
            }
        }
        (tied.edges & scope)
            .into_iter()
            .try_for_each(|edge| self.reach_edge(problem, edge))?;
        Ok(changed)
    }

    /// For a newly reached variable.
    #[inline(never)]
    pub(super) fn catch_up_on_checks(&mut self, problem: &Problem<W>, variable: usize) {
        let tied = &problem.ties.of[variable];
        for other in tied.apart & self.assigned {
            self.remove_neighbours(problem, variable, other);
        }
        for &constraint in &tied.constraints {
            if problem.ties.constrained[constraint] - self.assigned == Mask::only(variable) {
                self.enforce(problem, constraint, variable);
            }
        }
    }

    /// A named edge is reached once both its ends have values.
    fn reach_edge(&mut self, problem: &Problem<W>, variable: usize) -> Checked<W> {
        let query = problem.query();
        let test = &query.edge_tests[query.named_edges[variable - query.vertex_count()]];
        let ends: Mask<W> = test.ends.into_iter().collect();
        if !(ends - self.assigned).is_empty() {
            return Ok(());
        }
        let values = test.ends.map(|end| self.values[end]);
        let edges = &mut self.scratch.row;
        edges.clear();
        edges.extend(test.matches(&query.graph, values, &mut self.work));
        edges.sort_unstable();
        (self.domains).reach(variable, ends, edges.len(), |out| copy_all(edges, out));
        self.catch_up(problem, variable)
    }

    fn remove_neighbours(&mut self, problem: &Problem<W>, variable: usize, other: usize) {
        let (topology, kernels) = (&problem.query().graph.topology, problem.query().kernels);
        for &side in topology.sides() {
            let list = topology.adjacency(side).neighbours(self.values[other]);
            let values = self.domains.values(variable);
            self.work += scan_work(4 * values.len().min(list.len()));
            if kernels.common(values, list) > 0 {
                self.work += scan_work(4 * values.len());
                let is_apart = |value| kernels.position(list, value).is_none();
                (self.domains).narrow(variable, Mask::only(other), |values, out| {
                    copy_if(values, out, is_apart)
                });
            }
        }
    }

    /// `variable` is the constraint's only one without a value.
    fn enforce(&mut self, problem: &Problem<W>, number: usize, variable: usize) {
        let query = problem.query();
        let constraint = &query.constraints[number];
        let cause = problem.ties.constrained[number].without(variable);
        let bounds = match (&constraint.rule, &constraint.variables[..]) {
            (Rule::Ascending, &[lower, upper]) if variable == lower => 0..self.values[upper] + 1,
            (Rule::Ascending, &[lower, _]) => self.values[lower]..i32::MAX as u32,
            _ => {
                return self.keep_passing(variable, cause, |values, checks| {
                    constraint.holds(query, values, checks)
                });
            }
        };
        self.work += 1;
        let window = query.kernels.window(self.domains.values(variable), &bounds);
        self.domains.cut(variable, cause, window);
    }
}
