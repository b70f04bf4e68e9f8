//! Forward checking: what one assignment takes from the domains of the others.

use super::domains::{copy_all, copy_if};
use super::state::{Conflict, Problem, State};
use crate::mask::Mask;
use crate::progress::scan_work;
use crate::query::{Hop, Rule};

type Checked<const W: usize> = Result<(), Conflict<W>>;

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
        let outcome = self.propagate(problem, variable, scope);
        if outcome.is_err() {
            self.weights[variable] += crate::knob!("WU", 1.0) as f32;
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
            changed |= self.propagate_rare_ties(problem, variable, scope, reached)?;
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
    fn check(&mut self, variable: usize) -> Checked<W> {
        if self.domains.len(variable) > 0 {
            return Ok(());
        }
        self.weights[variable] += 1.0;
        Err(self.domains.reason(variable))
    }

    #[inline]
    fn narrow_by_hop(&mut self, problem: &Problem<W>, variable: usize, hop: &Hop) {
        let (query, from) = (problem.query(), self.values[variable]);
        let scratch = &mut self.scratch;
        self.work += scan_work(
            4 * self
                .domains
                .len(hop.to)
                .min(query.graph.topology.degree(from)),
        );
        self.domains
            .narrow(hop.to, Mask::only(variable), |values, out| {
                if hop.is_plain {
                    query
                        .kernels
                        .intersect(values, hop.plain_list(query, from), out)
                } else if hop.prefers_probing(query, from, values.len()) {
                    copy_if(values, out, |to| {
                        hop.joins(query, from, to, &mut scratch.distinct)
                    })
                } else {
                    let bounds = values[0]..values[values.len() - 1] + 1;
                    query.kernels.intersect(
                        values,
                        hop.neighbours(query, from, &bounds, scratch),
                        out,
                    )
                }
            });
    }

    #[inline]
    fn reach_by_hop(&mut self, problem: &Problem<W>, variable: usize, hop: &Hop) {
        let (query, from) = (problem.query(), self.values[variable]);
        let cause = Mask::only(variable);
        if problem.candidates.is_complete
            && let Some(set) = problem.candidates.set(hop.to)
        {
            let row = hop.neighbours(query, from, &set.hull(), &mut self.scratch);
            self.work += 1 + scan_work(row.len());
            (self.domains).reach(hop.to, cause, row.len(), |out| {
                copy_if(row, out, |to| set.contains(to))
            });
            return;
        }
        let test = &query.vertex_tests[hop.to];
        let row = hop.neighbours(query, from, &test.hull, &mut self.scratch);
        self.work += 1 + scan_work(2 * row.len());
        let fits = |to| test.fits_signature(&query.graph, to);
        (self.domains).reach(hop.to, cause, row.len(), |out| copy_if(row, out, fits));
        if !test.is_plain {
            let distinct = &mut self.scratch.distinct;
            self.work += test.work * self.domains.len(hop.to) as u64;
            let admits = |to| query.admits(test, to, distinct);
            (self.domains).narrow(hop.to, cause, |values, out| copy_if(values, out, admits));
        }
    }

    /// Applies to a newly reached variable what earlier assignments would have taken from it.
    #[inline]
    fn catch_up(&mut self, problem: &Problem<W>, variable: usize) -> Checked<W> {
        let tied = &problem.ties.of[variable];
        for rival in tied.rivals & self.assigned {
            self.remove_taken(problem, variable, rival);
        }
        for other in tied.apart & self.assigned {
            self.remove_neighbours(problem, variable, other);
        }
        for &constraint in &tied.constraints {
            if problem.ties.constrained[constraint] - self.assigned == Mask::only(variable) {
                self.enforce(problem, constraint, variable);
            }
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
        // A single value is assigned next, which shows the same.
        if size == 1 || rivals.is_empty() || rivals.len() < size {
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

    /// Absent edges, constraints and named edges. Gives the variables that it has changed.
    #[inline(never)]
    fn propagate_rare_ties(
        &mut self,
        problem: &Problem<W>,
        variable: usize,
        scope: Mask<W>,
        reached: Mask<W>,
    ) -> Result<Mask<W>, Conflict<W>> {
        let (query, tied) = (problem.query(), &problem.ties.of[variable]);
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
        for edge in tied.edges & scope {
            let test = &query.edge_tests[query.named_edges[edge - query.vertex_count()]];
            let ends: Mask<W> = test.ends.into_iter().collect();
            if (ends - self.assigned).is_empty() {
                let mut edges: Vec<u32> = test
                    .matches(&query.graph, test.ends.map(|end| self.values[end]))
                    .collect();
                edges.sort_unstable();
                self.work += 4 + edges.len() as u64;
                (self.domains).reach(edge, ends, edges.len(), |out| copy_all(&edges, out));
                self.catch_up(problem, edge)?;
            }
        }
        Ok(changed)
    }

    fn remove_neighbours(&mut self, problem: &Problem<W>, variable: usize, other: usize) {
        let topology = &problem.query().graph.topology;
        for &side in topology.sides() {
            let list = topology.adjacency(side).neighbours(self.values[other]);
            self.work += 1 + self.domains.len(variable) as u64 / 2;
            let is_apart = |value| list.binary_search(&value).is_err();
            (self.domains).narrow(variable, Mask::only(other), |values, out| {
                copy_if(values, out, is_apart)
            });
        }
    }

    /// `variable` is the constraint's only one without a value.
    fn enforce(&mut self, problem: &Problem<W>, number: usize, variable: usize) {
        let query = problem.query();
        let constraint = &query.constraints[number];
        let cause = problem.ties.constrained[number].without(variable);
        let size = self.domains.len(variable);
        if let (Rule::Ascending, &[lower, upper]) = (&constraint.rule, &constraint.variables[..]) {
            let bounds = if variable == lower {
                0..self.values[upper] + 1
            } else {
                self.values[lower]..i32::MAX as u32
            };
            self.work += scan_work(size / 4);
            self.domains.narrow(variable, cause, |values, out| {
                copy_all(&values[query.kernels.window(values, &bounds)], out)
            });
            return;
        }
        self.work += 1 + 2 * size as u64;
        let holds = |value| {
            self.values[variable] = value;
            constraint.holds(query, &self.values, &mut self.scratch.distinct)
        };
        (self.domains).narrow(variable, cause, |values, out| copy_if(values, out, holds));
    }
}
