//! Query edges, and the groups of them that join the same two query vertices.

use std::ops::Range;

use crate::graph::{AdjacencySide, Graph};
use crate::language::binder::BoundCondition;
use crate::matcher::bipartite::BipartiteMatcher;
use crate::progress::{BudgetExhausted, Budgeted, Metered, WorkMeter};

/// Scratch memory for testing query vertices, edge groups and constraints.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckScratch {
    pub(super) bipartite: BipartiteMatcher,
    pub(crate) meter: WorkMeter,
}

impl Metered for CheckScratch {
    #[inline]
    fn meter(&mut self) -> &mut WorkMeter {
        &mut self.meter
    }
}

/// Which way a query edge runs: `Forward` is from the first of its `ends` to the second. In an
/// undirected graph every edge is `Forward`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeDirection {
    Forward,
    Backward,
    Either,
}

/// One edge of the query graph, with all that a data edge must satisfy to match it.
#[derive(Debug)]
pub(crate) struct QueryEdge {
    /// Its position among the pattern's edges, in the order that they are written.
    pub(crate) position: usize,
    /// The two query vertices, the lower number first.
    pub(crate) ends: [usize; 2],
    pub(crate) direction: EdgeDirection,
    /// The types that a data edge may have, ascending. If there are none, any edge will do.
    pub(crate) types: Vec<u32>,
    /// The conditions that mention this edge alone.
    pub(crate) predicates: Vec<BoundCondition>,
    /// Its variable, if it is named.
    pub(crate) variable: Option<usize>,
}

impl QueryEdge {
    /// The adjacency list that holds a matching edge at its first end, or else at its second;
    /// `None` if it may be either.
    pub(super) fn side(&self, at_first_end: bool) -> Option<AdjacencySide> {
        match (self.direction, at_first_end) {
            (EdgeDirection::Either, _) => None,
            (EdgeDirection::Forward, true) | (EdgeDirection::Backward, false) => {
                Some(AdjacencySide::Outgoing)
            }
            (EdgeDirection::Forward, false) | (EdgeDirection::Backward, true) => {
                Some(AdjacencySide::Incoming)
            }
        }
    }

    pub(super) fn only_type(&self) -> Option<u32> {
        (self.types.len() == 1).then(|| self.types[0])
    }

    /// Calls `visit` with each data edge that matches it when its ends take these data vertices,
    /// for as long as that returns true. Returns false if `visit` did.
    #[inline]
    pub(crate) fn visit_matches(
        &self,
        graph: &Graph,
        ends: [u32; 2],
        meter: &mut WorkMeter,
        mut visit: impl FnMut(u32) -> bool,
    ) -> Budgeted<bool> {
        meter.charge(2);
        self.visit_parallel_edges(graph, ends, meter, |meter, edge, edge_type| {
            let has_type = self.types.is_empty() || self.types.binary_search(&edge_type).is_ok();
            Ok(!(has_type && all_hold(&self.predicates, graph, edge, meter)?) || visit(edge))
        })
    }

    /// A resumable `all` over the number and type of each data edge that runs its way between two
    /// data vertices. There may be millions.
    #[inline]
    pub(crate) fn visit_parallel_edges(
        &self,
        graph: &Graph,
        ends: [u32; 2],
        meter: &mut WorkMeter,
        mut visit: impl FnMut(&mut WorkMeter, u32, u32) -> Budgeted<bool>,
    ) -> Budgeted<bool> {
        // A position is twice the edge's rank among those that run one way, plus 1 for the way back.
        let start = meter.resume();
        let ([mut source, mut target], both_ways) = ways_between(graph, ends, self.direction);
        let mut position = start;
        if position % 2 == 1 {
            (source, target) = (target, source);
        }
        loop {
            for (edge, edge_type) in
                (graph.topology).edges_between_after(source, target, position / 2)
            {
                if position != start && meter.is_spent() {
                    return Err(meter.pause(position));
                }
                meter.charge(1);
                match visit(meter, edge, edge_type) {
                    Ok(true) => position += 2,
                    Ok(false) => return Ok(false),
                    Err(BudgetExhausted) => return Err(meter.pause(position)),
                }
            }
            if !both_ways || position % 2 == 1 {
                return Ok(true);
            }
            (source, target, position) = (target, source, 1);
        }
    }
}

/// Whether predicates that mention only one vertex or edge all hold when it takes `element`.
#[inline]
pub(crate) fn all_hold(
    predicates: &[BoundCondition],
    graph: &Graph,
    element: u32,
    meter: &mut WorkMeter,
) -> Budgeted<bool> {
    meter.all(predicates.len(), |meter, at| {
        predicates[at].holds(graph, &|_| element, meter)
    })
}

/// The source and the target of a data edge that runs between two data vertices in this direction,
/// and whether the edges the other way must be read too.
#[inline]
fn ways_between(
    graph: &Graph,
    [first, second]: [u32; 2],
    direction: EdgeDirection,
) -> ([u32; 2], bool) {
    match direction {
        EdgeDirection::Forward => ([first, second], false),
        EdgeDirection::Backward => ([second, first], false),
        EdgeDirection::Either => (
            [first, second],
            graph.topology.is_directed() && first != second,
        ),
    }
}

/// Counts the data edges between two data vertices, in either direction. It stops at `limit`.
#[inline]
pub(crate) fn count_edges_between(graph: &Graph, ends: [u32; 2], limit: usize) -> usize {
    let ([source, target], both_ways) = ways_between(graph, ends, EdgeDirection::Either);
    let returning = both_ways.then(|| graph.topology.edges_between(target, source));
    (graph.topology.edges_between(source, target))
        .chain(returning.into_iter().flatten())
        .take(limit)
        .count()
}

/// All query edges between two query vertices, or all loops of one. They are tested together
/// because parallel query edges may need a different data edge each. Under simulation, each edge is
/// a group of its own.
#[derive(Clone, Debug)]
pub(crate) struct EdgeGroup {
    /// A range of the query's `edges`.
    pub(crate) edges: Range<usize>,
}
