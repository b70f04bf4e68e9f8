//! Which variables bear on which, as sets.

use crate::matcher::mask::Mask;
use crate::matcher::query::{Query, Rule};
use crate::options::Semantics;

#[derive(Debug)]
pub(super) struct Ties<const W: usize> {
    pub(super) of: Vec<Tied<W>>,
    /// The variables of each constraint.
    pub(super) constrained: Vec<Mask<W>>,
}

/// The variables that one variable's value bears on.
#[derive(Clone, Debug)]
pub(super) struct Tied<const W: usize> {
    /// Joined to it by an edge of the pattern.
    pub(super) neighbours: Mask<W>,
    /// Those that could take the same value, and must not.
    pub(super) rivals: Mask<W>,
    /// Those whose domain it can narrow, other than as a rival or through `ordered`.
    pub(super) bound: Mask<W>,
    /// Rivals that must be above or below it, to break a symmetry.
    pub(super) ordered: Mask<W>,
    /// Those that it must have no edge to.
    pub(super) apart: Mask<W>,
    /// The named edges at it.
    pub(super) edges: Mask<W>,
    pub(super) constraints: Vec<usize>,
}

impl<const W: usize> Ties<W> {
    pub(super) fn new(query: &Query) -> Self {
        let vertices: Mask<W> = (0..query.vertex_count()).collect();
        let of = (0..query.variable_count()).map(|variable| {
            let mut tied = Tied {
                neighbours: Mask::EMPTY,
                rivals: Mask::EMPTY,
                bound: Mask::EMPTY,
                ordered: Mask::EMPTY,
                apart: Mask::EMPTY,
                edges: Mask::EMPTY,
                constraints: Vec::new(),
            };
            if vertices.contains(variable) {
                tied.neighbours = query.hops(variable).iter().map(|hop| hop.to).collect();
                if query.semantics() == Semantics::Induced {
                    tied.apart = vertices.without(variable) - tied.neighbours;
                }
                tied.bound = tied.neighbours | tied.apart;
            }
            tied
        });
        let mut ties = Self {
            of: of.collect(),
            constrained: Vec::new(),
        };
        if query.is_injective() {
            ties.add_rivals(query);
        }
        ties.add_named_edges(query);
        ties.add_constraints(query);
        ties
    }

    fn add_rivals(&mut self, query: &Query) {
        let mut hulls: Vec<_> = (query.vertex_tests.iter().enumerate())
            .map(|(vertex, test)| (test.hull.start, test.hull.end, vertex))
            .collect();
        hulls.sort_unstable_by_key(|hull| hull.0);
        for (at, &(_, end, vertex)) in hulls.iter().enumerate() {
            for &(_, _, rival) in hulls[at + 1..].iter().take_while(|hull| hull.0 < end) {
                if query.vertex_tests[vertex].overlaps(&query.vertex_tests[rival]) {
                    self.of[vertex].rivals.insert(rival);
                    self.of[rival].rivals.insert(vertex);
                }
            }
        }
    }

    fn add_named_edges(&mut self, query: &Query) {
        let named = (query.vertex_count()..).zip(&query.named_edges);
        let named = named.map(|(variable, &edge)| (variable, query.edge_tests[edge].ends));
        for (variable, ends) in named.clone() {
            for end in ends {
                self.of[end].edges.insert(variable);
                self.of[end].bound.insert(variable);
                self.of[variable].bound.insert(end);
            }
            if query.is_injective() {
                let parallel = named
                    .clone()
                    .filter(|other| other.1 == ends && other.0 != variable);
                self.of[variable].rivals = parallel.map(|other| other.0).collect();
            }
        }
    }

    fn add_constraints(&mut self, query: &Query) {
        for (number, constraint) in query.constraints.iter().enumerate() {
            let variables: Mask<W> = constraint.variables.iter().copied().collect();
            let is_order = matches!(constraint.rule, Rule::Ascending) && query.is_injective();
            for variable in variables {
                let tied = &mut self.of[variable];
                *(if is_order {
                    &mut tied.ordered
                } else {
                    &mut tied.bound
                }) |= variables.without(variable);
                tied.constraints.push(number);
            }
            self.constrained.push(variables);
        }
    }
}

/// The variables of `within` that `beside` leads to from `seeds`, those included.
#[inline]
pub(super) fn closure<const W: usize>(
    seeds: Mask<W>,
    within: Mask<W>,
    beside: impl Fn(usize) -> Mask<W>,
) -> Mask<W> {
    let (mut all, mut newest) = (seeds, seeds);
    while !newest.is_empty() && all != within {
        newest = (newest
            .into_iter()
            .fold(Mask::EMPTY, |next, variable| next | beside(variable))
            & within)
            - all;
        all |= newest;
    }
    all
}
