//! Propagation of the constraints that most patterns lack: conditions, named edges, the absent
//! edges of induced matching, and symmetry breaking.
//!
//! They are kept out of line, so that the common path in `propagation` stays small.

use super::domains::{copy_all, copy_if};
use super::state::{ConflictSet, PropagationResult, SearchProblem, SearchState};
use crate::matcher::mask::BitMask;
use crate::matcher::query::{CheckScratch, ConstraintKind};
use crate::progress::scan_work;

/// The most work that one step spends on testing one domain.
const MAX_WORK_AT_ONCE: u64 = 1 << 14;

impl<const W: usize> SearchState<W> {
    /// Keeps the values of a domain that pass a test. If that would take too long for one step, the
    /// rest stay untested, and [`Self::check_deferred`] tests each when it is tried.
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

    /// Tests the value just given to a variable whose domain was not fully tested. Which test it
    /// had skipped is not known, so a failure blames every assignment.
    #[inline(never)]
    pub(super) fn check_deferred(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        let (query, values, checks) = (problem.query(), &self.values, &mut self.scratch.checks);
        let fits_as_vertex = query.vertices.get(variable).is_none_or(|vertex| {
            query.admits(vertex, values[variable], checks)
                && (query
                    .expands(variable)
                    .iter()
                    .filter(|expand| self.assigned.contains(expand.to)))
                .all(|expand| expand.connects(query, values[variable], values[expand.to], checks))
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

    /// Propagates the side constraints of a variable that has just been assigned. Returns the
    /// variables whose domains it may have narrowed.
    #[inline(never)]
    pub(super) fn propagate_side_constraints(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        scope: BitMask<W>,
        reached: BitMask<W>,
    ) -> Result<BitMask<W>, ConflictSet<W>> {
        let node = &problem.constraint_graph.nodes[variable];
        let mut changed = node.non_adjacent & reached;
        for other in changed {
            self.remove_neighbours(problem, other, variable);
            self.check_not_empty(other)?;
        }
        self.work += scan_work(node.constraints.len());
        for &constraint in &node.constraints {
            let open = problem.constraint_graph.constraint_variables[constraint] - self.assigned;
            if let Some(last) = (open & reached).first()
                && open == BitMask::singleton(last)
            {
                self.enforce(problem, constraint, last);
                self.check_not_empty(last)?;
                changed.insert(last);
            }
        }
        (node.named_edges & scope)
            .into_iter()
            .try_for_each(|edge| self.reach_edge(problem, edge))?;
        Ok(changed)
    }

    /// Narrows a newly reached variable's domain by its side constraints with the assigned
    /// variables.
    #[inline(never)]
    pub(super) fn apply_earlier_side_constraints(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) {
        let node = &problem.constraint_graph.nodes[variable];
        for other in node.non_adjacent & self.assigned {
            self.remove_neighbours(problem, variable, other);
        }
        for &constraint in &node.constraints {
            if problem.constraint_graph.constraint_variables[constraint] - self.assigned
                == BitMask::singleton(variable)
            {
                self.enforce(problem, constraint, variable);
            }
        }
    }

    /// Gives a named edge its domain, the matching data edges, if both of its ends have values.
    fn reach_edge(&mut self, problem: &SearchProblem<W>, variable: usize) -> PropagationResult<W> {
        let query = problem.query();
        let query_edge = &query.edges[query.named_edges[variable - query.vertex_count()]];
        let ends: BitMask<W> = query_edge.ends.into_iter().collect();
        if !(ends - self.assigned).is_empty() {
            return Ok(());
        }
        let values = query_edge.ends.map(|end| self.values[end]);
        let edges = &mut self.scratch.neighbours;
        edges.clear();
        edges.extend(query_edge.matching_edges(&query.graph, values, &mut self.work));
        edges.sort_unstable();
        (self.domains).reach(variable, ends, edges.len(), |out| copy_all(edges, out));
        self.apply_earlier_assignments(problem, variable)
    }

    /// Enforces an absent edge: removes the neighbours of `other`'s value from a variable's domain.
    fn remove_neighbours(&mut self, problem: &SearchProblem<W>, variable: usize, other: usize) {
        let (topology, kernels) = (&problem.query().graph.topology, problem.query().kernels);
        for &side in topology.sides() {
            let list = topology.adjacency(side).neighbours(self.values[other]);
            let values = self.domains.values(variable);
            self.work += scan_work(4 * values.len().min(list.len()));
            if kernels.count_common(values, list) > 0 {
                self.work += scan_work(4 * values.len());
                let is_non_adjacent = |value| kernels.position(list, value).is_none();
                (self.domains).narrow(variable, BitMask::singleton(other), |values, out| {
                    copy_if(values, out, is_non_adjacent)
                });
            }
        }
    }

    /// Narrows `variable`, the only unassigned one of a constraint, to the values that satisfy it.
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
