//! The constraint graph: for each variable, the other variables that its value affects.
//!
//! It restates the query as bit masks, so that a step finds what to propagate with a few bit
//! operations.

use crate::matcher::mask::BitMask;
use crate::matcher::query::{ConstraintKind, Query};
use crate::options::Semantics;

/// Which variables of a query constrain which others, and in what way.
#[derive(Debug)]
pub(super) struct ConstraintGraph<const W: usize> {
    /// One for each variable.
    pub(super) nodes: Vec<ConstraintNode<W>>,
    /// The variables of each of the query's constraints.
    pub(super) constraint_variables: Vec<BitMask<W>>,
}

/// One variable's entry in the constraint graph: the variables that its value affects.
#[derive(Clone, Debug)]
pub(super) struct ConstraintNode<const W: usize> {
    /// The query vertices that a query edge joins it to.
    pub(super) neighbours: BitMask<W>,
    /// Its competitors: the variables that could take the same value, and must not.
    pub(super) all_different: BitMask<W>,
    /// The variables whose domains it can narrow, other than through `all_different` or `ordered`.
    pub(super) dependents: BitMask<W>,
    /// The competitors whose values must be above or below its own, to break a symmetry.
    pub(super) ordered: BitMask<W>,
    /// Under induced matching, the query vertices whose values must have no edge to its own.
    pub(super) non_adjacent: BitMask<W>,
    /// The variables of the named edges that end at it.
    pub(super) named_edges: BitMask<W>,
    /// The numbers of the query's constraints that mention it.
    pub(super) constraints: Vec<usize>,
}

impl<const W: usize> ConstraintGraph<W> {
    pub(super) fn new(query: &Query) -> Self {
        let vertices: BitMask<W> = (0..query.vertex_count()).collect();
        let nodes = (0..query.variable_count()).map(|variable| {
            let mut node = ConstraintNode {
                neighbours: BitMask::EMPTY,
                all_different: BitMask::EMPTY,
                dependents: BitMask::EMPTY,
                ordered: BitMask::EMPTY,
                non_adjacent: BitMask::EMPTY,
                named_edges: BitMask::EMPTY,
                constraints: Vec::new(),
            };
            if vertices.contains(variable) {
                node.neighbours = query
                    .expands(variable)
                    .iter()
                    .map(|expand| expand.to)
                    .collect();
                if query.semantics() == Semantics::Induced {
                    node.non_adjacent = vertices.without(variable) - node.neighbours;
                }
                node.dependents = node.neighbours | node.non_adjacent;
            }
            node
        });
        let mut graph = Self {
            nodes: nodes.collect(),
            constraint_variables: Vec::new(),
        };
        if query.is_injective() {
            graph.add_all_different(query);
        }
        graph.add_named_edges(query);
        graph.add_constraints(query);
        graph
    }

    /// Makes competitors of the query vertices whose ranges overlap, by a sweep over their hulls.
    fn add_all_different(&mut self, query: &Query) {
        let mut hulls: Vec<_> = (query.vertices.iter().enumerate())
            .map(|(vertex, query_vertex)| (query_vertex.hull.start, query_vertex.hull.end, vertex))
            .collect();
        hulls.sort_unstable_by_key(|hull| hull.0);
        for (at, &(_, end, vertex)) in hulls.iter().enumerate() {
            for &(_, _, competitor) in hulls[at + 1..].iter().take_while(|hull| hull.0 < end) {
                if query.vertices[vertex].overlaps(&query.vertices[competitor]) {
                    self.nodes[vertex].all_different.insert(competitor);
                    self.nodes[competitor].all_different.insert(vertex);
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
        for (number, constraint) in query.constraints().enumerate() {
            let variables: BitMask<W> = constraint.variables.iter().copied().collect();
            let is_order =
                matches!(constraint.kind, ConstraintKind::Ascending) && query.is_injective();
            for variable in variables {
                let node = &mut self.nodes[variable];
                *(if is_order {
                    &mut node.ordered
                } else {
                    &mut node.dependents
                }) |= variables.without(variable);
                node.constraints.push(number);
            }
            self.constraint_variables.push(variables);
        }
    }
}

/// The variables of `within` that can be reached from `seeds` by following `adjacent`, and the
/// seeds themselves.
#[inline]
pub(super) fn connected_component<const W: usize>(
    seeds: BitMask<W>,
    within: BitMask<W>,
    adjacent: impl Fn(usize) -> BitMask<W>,
) -> BitMask<W> {
    let (mut all, mut newest) = (seeds, seeds);
    while !newest.is_empty() && all != within {
        newest = (newest
            .into_iter()
            .fold(BitMask::EMPTY, |next, variable| next | adjacent(variable))
            & within)
            - all;
        all |= newest;
    }
    all
}
