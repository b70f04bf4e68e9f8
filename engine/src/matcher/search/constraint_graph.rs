//! Which variables bear on which, as sets.

use crate::matcher::mask::BitMask;
use crate::matcher::query::{ConstraintKind, Query};
use crate::options::Semantics;

#[derive(Debug)]
pub(super) struct ConstraintGraph<const W: usize> {
    pub(super) nodes: Vec<ConstraintNode<W>>,
    /// The variables of each constraint.
    pub(super) constraint_variables: Vec<BitMask<W>>,
}

/// The variables that one variable's value bears on.
#[derive(Clone, Debug)]
pub(super) struct ConstraintNode<const W: usize> {
    /// Joined to it by an edge of the pattern.
    pub(super) neighbours: BitMask<W>,
    /// Those that could take the same value, and must not.
    pub(super) all_different: BitMask<W>,
    /// Those whose domain it can narrow, other than as a rival or through `ordered`.
    pub(super) dependents: BitMask<W>,
    /// Rivals that must be above or below it, to break a symmetry.
    pub(super) ordered: BitMask<W>,
    /// Those that it must have no edge to.
    pub(super) non_adjacent: BitMask<W>,
    /// The named edges at it.
    pub(super) named_edges: BitMask<W>,
    pub(super) constraints: Vec<usize>,
}

impl<const W: usize> ConstraintGraph<W> {
    pub(super) fn new(query: &Query) -> Self {
        let vertices: BitMask<W> = (0..query.vertex_count()).collect();
        let of = (0..query.variable_count()).map(|variable| {
            let mut tied = ConstraintNode {
                neighbours: BitMask::EMPTY,
                all_different: BitMask::EMPTY,
                dependents: BitMask::EMPTY,
                ordered: BitMask::EMPTY,
                non_adjacent: BitMask::EMPTY,
                named_edges: BitMask::EMPTY,
                constraints: Vec::new(),
            };
            if vertices.contains(variable) {
                tied.neighbours = query.expands(variable).iter().map(|hop| hop.to).collect();
                if query.semantics() == Semantics::Induced {
                    tied.non_adjacent = vertices.without(variable) - tied.neighbours;
                }
                tied.dependents = tied.neighbours | tied.non_adjacent;
            }
            tied
        });
        let mut ties = Self {
            nodes: of.collect(),
            constraint_variables: Vec::new(),
        };
        if query.is_injective() {
            ties.add_all_different(query);
        }
        ties.add_named_edges(query);
        ties.add_constraints(query);
        ties
    }

    fn add_all_different(&mut self, query: &Query) {
        let mut hulls: Vec<_> = (query.vertices.iter().enumerate())
            .map(|(vertex, test)| (test.hull.start, test.hull.end, vertex))
            .collect();
        hulls.sort_unstable_by_key(|hull| hull.0);
        for (at, &(_, end, vertex)) in hulls.iter().enumerate() {
            for &(_, _, rival) in hulls[at + 1..].iter().take_while(|hull| hull.0 < end) {
                if query.vertices[vertex].overlaps(&query.vertices[rival]) {
                    self.nodes[vertex].all_different.insert(rival);
                    self.nodes[rival].all_different.insert(vertex);
                }
            }
        }
    }

    fn add_named_edges(&mut self, query: &Query) {
        let named = (query.vertex_count()..).zip(&query.named_edges);
        let named = named.map(|(variable, &edge)| (variable, query.edges[edge].ends));
        for (variable, ends) in named.clone() {
            for end in ends {
                self.nodes[end].named_edges.insert(variable);
                self.nodes[end].dependents.insert(variable);
                self.nodes[variable].dependents.insert(end);
            }
            if query.is_injective() {
                let parallel = named
                    .clone()
                    .filter(|other| other.1 == ends && other.0 != variable);
                self.nodes[variable].all_different = parallel.map(|other| other.0).collect();
            }
        }
    }

    fn add_constraints(&mut self, query: &Query) {
        for (number, constraint) in query.constraints.iter().enumerate() {
            let variables: BitMask<W> = constraint.variables.iter().copied().collect();
            let is_order =
                matches!(constraint.kind, ConstraintKind::Ascending) && query.is_injective();
            for variable in variables {
                let tied = &mut self.nodes[variable];
                *(if is_order {
                    &mut tied.ordered
                } else {
                    &mut tied.dependents
                }) |= variables.without(variable);
                tied.constraints.push(number);
            }
            self.constraint_variables.push(variables);
        }
    }
}

/// The variables of `within` that `beside` leads to from `seeds`, those included.
#[inline]
pub(super) fn connected_component<const W: usize>(
    seeds: BitMask<W>,
    within: BitMask<W>,
    beside: impl Fn(usize) -> BitMask<W>,
) -> BitMask<W> {
    let (mut all, mut newest) = (seeds, seeds);
    while !newest.is_empty() && all != within {
        newest = (newest
            .into_iter()
            .fold(BitMask::EMPTY, |next, variable| next | beside(variable))
            & within)
            - all;
        all |= newest;
    }
    all
}
