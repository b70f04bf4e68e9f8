//! Propagation of the constraints that most patterns lack: conditions, named edges, the absent
//! edges of induced matching, and symmetry breaking.
//!
//! They are kept out of line, so that the common path in `propagation` stays small.

use super::domains::{copy_all, copy_if};
use super::state::{
    ConflictSet, PostponedOperation, PropagationResult, SearchProblem, SearchState,
};
use crate::graph::AdjacencySide;
use crate::matcher::mask::BitMask;
use crate::matcher::query::{CheckScratch, ConstraintKind, Query, QueryEdge};
use crate::progress::{BudgetExhausted, Budgeted, Metered, scan_work};

/// Once testing a domain has taken this much work, its other values are left untested, as the search
/// may end before it tries them. Only the tests' usual prices count towards this: a domain that is
/// not fully tested cannot be counted at once, and long texts alone are no reason to give that up.
const MAX_EAGER_WORK: u64 = 1 << 14;
/// A domain of more values than this is merged with a list, and not looked up in it value by value.
/// The unit tests use a small number, so that small graphs pass it.
const MAX_LOOKED_UP: usize = if cfg!(test) { 2 } else { 1024 };

impl<const W: usize> SearchState<W> {
    /// Keeps the values of a domain that pass a test. If that proves costly, the rest stay untested,
    /// and [`Self::check_deferred`] tests each when it is tried.
    pub(super) fn keep_passing(
        &mut self,
        variable: usize,
        cause: BitMask<W>,
        passes: impl Fn(&[u32], &mut CheckScratch) -> Budgeted<bool>,
    ) -> Budgeted<()> {
        if self.is_out_of_budget() {
            return Err(BudgetExhausted);
        }
        let [start, kept, eager_work] =
            self.scratch.checks.meter.resume_with().unwrap_or_else(|| {
                self.work += scan_work(self.domains.len(variable));
                [0, 0, MAX_EAGER_WORK]
            });
        self.limit_checks();
        let checks = &mut self.scratch.checks;
        let until = checks.meter.usual_work() + eager_work;
        let (start, mut kept, mut outcome) = (start as usize, kept as usize, Ok(()));
        self.domains.narrow(variable, cause, |values, out| {
            for (at, &value) in values.iter().enumerate().skip(start) {
                if checks.meter.usual_work() >= until && !checks.meter.is_resuming() {
                    return kept + copy_all(&values[at..], &mut out[kept..]);
                }
                self.values[variable] = value;
                let tested = match at > start && checks.meter.is_spent() {
                    true => Err(BudgetExhausted),
                    false => passes(&self.values, checks),
                };
                let Ok(has_passed) = tested else {
                    // The domain stays as it is, and nothing else writes to `out` until this resumes.
                    let left = until.saturating_sub(checks.meter.usual_work());
                    outcome = Err(checks.meter.pause_with([at as u64, kept as u64, left]));
                    return values.len();
                };
                out[kept] = value;
                kept += usize::from(has_passed);
            }
            kept
        });
        if outcome.is_ok() && checks.meter.usual_work() >= until {
            self.domains.unchecked.insert(variable);
        }
        outcome
    }

    /// Tests the value just given to a variable whose domain was not fully tested. Which test it
    /// had skipped is not known, so a failure blames every assignment.
    #[inline(never)]
    pub(super) fn check_deferred(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        self.limit_checks();
        let (query, values, graph) = (problem.query(), &self.values, &problem.constraint_graph);
        let (vertex, value) = (query.vertices.get(variable), values[variable]);
        let expands = vertex.map_or(&[][..], |_| query.expands(variable));
        let constraints = &graph.nodes[variable].constraints;
        let tests = 1 + expands.len() + constraints.len();
        let passes = self.scratch.checks.all(tests, |checks, test| {
            let Some(test) = test.checked_sub(1) else {
                return vertex.map_or(Ok(true), |vertex| query.admits(vertex, value, checks));
            };
            if let Some(expand) = expands.get(test) {
                return Ok(!self.assigned.contains(expand.to)
                    || expand.connects(query, value, values[expand.to], checks)?);
            }
            let constraint = constraints[test - expands.len()];
            Ok(
                !(graph.constraint_variables[constraint] - self.assigned).is_empty()
                    || query.constraint(constraint).holds(query, values, checks)?,
            )
        });
        match passes {
            Ok(true) => {}
            Ok(false) => return Err(self.assigned),
            Err(BudgetExhausted) => self.postpone(PostponedOperation::CheckDeferred(variable)),
        }
        Ok(())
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
        changed |= self.enforce_all(problem, variable, reached)?;
        (node.named_edges & scope)
            .into_iter()
            .try_for_each(|edge| self.reach_edge(problem, edge))?;
        Ok(changed)
    }

    /// Enforces each constraint of an assigned variable that has one variable left, if that is among
    /// `reached`. Returns those variables.
    #[inline]
    pub(super) fn enforce_all(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        reached: BitMask<W>,
    ) -> Result<BitMask<W>, ConflictSet<W>> {
        let (node, mut changed) = (&problem.constraint_graph.nodes[variable], BitMask::EMPTY);
        if self.is_out_of_budget() {
            self.postpone(PostponedOperation::EnforceAll(variable, reached));
            return Ok(changed);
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
    pub(super) fn reach_edge(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
    ) -> PropagationResult<W> {
        let query = problem.query();
        let query_edge = &query.edges[query.named_edges[variable - query.vertex_count()]];
        let ends: BitMask<W> = query_edge.ends.into_iter().collect();
        if !(ends - self.assigned).is_empty() {
            return Ok(());
        }
        let values = query_edge.ends.map(|end| self.values[end]);
        if self.list_edges(query, query_edge, values).is_err() {
            self.postpone(PostponedOperation::ReachEdge(variable));
            return Ok(());
        }
        let edges = &self.scratch.neighbours;
        (self.domains).reach(variable, ends, edges.len(), |out| copy_all(edges, out));
        self.apply_earlier_assignments(problem, variable)
    }

    /// Leaves the data edges that match a query edge in the scratch list, ascending.
    fn list_edges(
        &mut self,
        query: &Query,
        query_edge: &QueryEdge,
        ends: [u32; 2],
    ) -> Budgeted<()> {
        if self.is_out_of_budget() {
            return Err(BudgetExhausted);
        }
        self.limit_checks();
        let (edges, meter) = (&mut self.scratch.neighbours, &mut self.scratch.checks.meter);
        if !meter.is_resuming() {
            edges.clear();
        }
        query_edge.visit_matches(&query.graph, ends, meter, |edge| {
            edges.push(edge);
            true
        })?;
        // The edges of each direction ascend, and the stable sort merges two such runs in one pass.
        edges.sort();
        Ok(())
    }

    /// Enforces an absent edge: removes the neighbours of `other`'s value from a variable's domain.
    fn remove_neighbours(&mut self, problem: &SearchProblem<W>, variable: usize, other: usize) {
        for &side in problem.query().graph.topology.sides() {
            self.remove_neighbours_on(problem, variable, other, side);
        }
    }

    #[inline]
    pub(super) fn remove_neighbours_on(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        other: usize,
        side: AdjacencySide,
    ) {
        if self.is_out_of_budget() {
            return self.postpone(PostponedOperation::RemoveNeighbours(variable, other, side));
        }
        let (topology, kernels) = (&problem.query().graph.topology, problem.query().kernels);
        let list = topology.adjacency(side).neighbours(self.values[other]);
        let values = self.domains.values(variable);
        self.work += scan_work(4 * values.len().min(list.len()));
        if kernels.count_common(values, list) == 0 {
            return;
        }
        self.work += scan_work(4 * values.len());
        (self.domains).narrow(variable, BitMask::singleton(other), |values, out| {
            if values.len() <= MAX_LOOKED_UP.max(list.len() / 32) {
                return copy_if(values, out, |value| kernels.position(list, value).is_none());
            }
            let mut rest = list.iter().peekable();
            copy_if(values, out, |value| {
                while rest.next_if(|&&next| next < value).is_some() {}
                rest.peek() != Some(&&value)
            })
        });
    }

    /// Narrows `variable`, the only unassigned one of a constraint, to the values that satisfy it.
    pub(super) fn enforce(&mut self, problem: &SearchProblem<W>, number: usize, variable: usize) {
        if self.is_out_of_budget() {
            return self.postpone(PostponedOperation::Enforce(number, variable));
        }
        let query = problem.query();
        let constraint = query.constraint(number);
        let cause = problem.constraint_graph.constraint_variables[number].without(variable);
        let bounds = match (&constraint.kind, &constraint.variables[..]) {
            (ConstraintKind::Ascending, &[lower, upper]) if variable == lower => {
                0..self.values[upper] + 1
            }
            (ConstraintKind::Ascending, &[lower, _]) => self.values[lower]..i32::MAX as u32,
            _ => {
                let tested = self.keep_passing(variable, cause, |values, checks| {
                    constraint.holds(query, values, checks)
                });
                if tested.is_err() {
                    self.postpone(PostponedOperation::Enforce(number, variable));
                }
                return;
            }
        };
        self.work += 1;
        let window = query.kernels.window(self.domains.values(variable), &bounds);
        self.domains.keep_range(variable, cause, window);
    }
}
