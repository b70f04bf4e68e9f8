//! The ties that most patterns lack: conditions, named edges, absent edges and symmetry.

use super::domains::{copy_all, copy_if};
use super::state::{ConflictSet, PropagationResult, SearchProblem, SearchState};
use crate::matcher::mask::BitMask;
use crate::matcher::query::{CheckScratch, ConstraintKind};
use crate::progress::scan_work;

/// The most work that one step spends on testing one domain.
const MAX_WORK_AT_ONCE: u64 = 1 << 14;

impl<const W: usize> SearchState<W> {
    /// Keeps the values that pass. If that would take too long for one step, the rest stay, and
    /// each is tested by [`Self::check_late`] when it is tried.
    pub(super) fn keep_passing(
        &mut self,
        variable: usize,
        cause: BitMask<W>,
        passes: impl Fn(&[u32], &mut CheckScratch) -> bool,
    ) {
        let checks = &mut self.scratch.checks;
        let until = checks.work + MAX_WORK_AT_ONCE;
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
    pub(super) fn check_deferred(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        let (query, values, checks) = (problem.query(), &self.values, &mut self.scratch.checks);
        let fits_as_vertex = query.vertices.get(variable).is_none_or(|test| {
            query.admits(test, values[variable], checks)
                && (query
                    .expands(variable)
                    .iter()
                    .filter(|hop| self.assigned.contains(hop.to)))
                .all(|hop| hop.connects(query, values[variable], values[hop.to], checks))
        });
        let passes = fits_as_vertex
            && (problem.constraint_graph.nodes[variable].constraints.iter())
                .filter(|&&constraint| {
                    (problem.constraint_graph.constraint_variables[constraint] - self.assigned)
                        .is_empty()
                })
                .all(|&constraint| query.constraints[constraint].holds(query, values, checks));
        if passes { Ok(()) } else { Err(self.assigned) }
    }

    /// After an assignment to `variable`. Gives the variables that it may have narrowed.
    #[inline(never)]
    pub(super) fn propagate_side_constraints(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
        reached: BitMask<W>,
    ) -> Result<BitMask<W>, ConflictSet<W>> {
        let tied = &problem.constraint_graph.nodes[variable];
        let mut changed = tied.non_adjacent & reached;
        for other in changed {
            self.remove_neighbours(problem, other, variable);
            self.check_not_empty(other)?;
        }
        self.work += scan_work(tied.constraints.len());
        for &constraint in &tied.constraints {
            let open = problem.constraint_graph.constraint_variables[constraint] - self.assigned;
            if let Some(last) = (open & reached).first()
                && open == BitMask::singleton(last)
            {
                self.enforce(problem, constraint, last);
                self.check_not_empty(last)?;
                changed.insert(last);
            }
        }
        (tied.named_edges & scope)
            .into_iter()
            .try_for_each(|edge| self.reach_edge(problem, edge))?;
        Ok(changed)
    }

    /// For a newly reached variable.
    #[inline(never)]
    pub(super) fn apply_earlier_side_constraints(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) {
        let tied = &problem.constraint_graph.nodes[variable];
        for other in tied.non_adjacent & self.assigned {
            self.remove_neighbours(problem, variable, other);
        }
        for &constraint in &tied.constraints {
            if problem.constraint_graph.constraint_variables[constraint] - self.assigned
                == BitMask::singleton(variable)
            {
                self.enforce(problem, constraint, variable);
            }
        }
    }

    /// A named edge is reached once both its ends have values.
    fn reach_edge(&mut self, problem: &SearchProblem<W>, variable: usize) -> PropagationResult<W> {
        let query = problem.query();
        let test = &query.edges[query.named_edges[variable - query.vertex_count()]];
        let ends: BitMask<W> = test.ends.into_iter().collect();
        if !(ends - self.assigned).is_empty() {
            return Ok(());
        }
        let values = test.ends.map(|end| self.values[end]);
        let edges = &mut self.scratch.neighbours;
        edges.clear();
        edges.extend(test.matching_edges(&query.graph, values, &mut self.work));
        edges.sort_unstable();
        (self.domains).reach(variable, ends, edges.len(), |out| copy_all(edges, out));
        self.apply_earlier_assignments(problem, variable)
    }

    fn remove_neighbours(&mut self, problem: &SearchProblem<W>, variable: usize, other: usize) {
        let (topology, kernels) = (&problem.query().graph.topology, problem.query().kernels);
        for &side in topology.sides() {
            let list = topology.adjacency(side).neighbours(self.values[other]);
            let values = self.domains.values(variable);
            self.work += scan_work(4 * values.len().min(list.len()));
            if kernels.count_common(values, list) > 0 {
                self.work += scan_work(4 * values.len());
                let is_apart = |value| kernels.position(list, value).is_none();
                (self.domains).narrow(variable, BitMask::singleton(other), |values, out| {
                    copy_if(values, out, is_apart)
                });
            }
        }
    }

    /// `variable` is the constraint's only one without a value.
    fn enforce(&mut self, problem: &SearchProblem<W>, number: usize, variable: usize) {
        let query = problem.query();
        let constraint = &query.constraints[number];
        let cause = problem.constraint_graph.constraint_variables[number].without(variable);
        let bounds = match (&constraint.kind, &constraint.variables[..]) {
            (ConstraintKind::Ascending, &[lower, upper]) if variable == lower => {
                0..self.values[upper] + 1
            }
            (ConstraintKind::Ascending, &[lower, _]) => self.values[lower]..i32::MAX as u32,
            _ => {
                return self.keep_passing(variable, cause, |values, checks| {
                    constraint.holds(query, values, checks)
                });
            }
        };
        self.work += 1;
        let window = query.kernels.window(self.domains.values(variable), &bounds);
        self.domains.keep_range(variable, cause, window);
    }
}
