//! A partial match, with what it leaves possible.

use std::sync::Arc;

use super::constraint_graph::ConstraintGraph;
use super::domains::{Domains, TrailMark};
use crate::matcher::filter::Candidates;
use crate::matcher::kernels::prefetch;
use crate::matcher::mask::BitMask;
use crate::matcher::query::{ExpandScratch, Query};

const LARGE_GRAPH_EDGES: usize = 1 << 19;

/// The assigned variables whose values, together, leave no match.
pub(super) type ConflictSet<const W: usize> = BitMask<W>;
pub(super) type PropagationResult<const W: usize> = Result<(), ConflictSet<W>>;

#[derive(Clone, Debug)]
pub(super) struct SearchState<const W: usize> {
    pub(super) values: Vec<u32>,
    pub(super) assigned: BitMask<W>,
    pub(super) domains: Domains<W>,
    /// How often each variable has had a part in a failure, from 1.
    pub(super) weights: Vec<f32>,
    pub(super) scratch: ExpandScratch,
    pub(super) work: u64,
    /// Since the last match or restart.
    pub(super) failures: u64,
}

/// What stays the same from step to step.
#[derive(Clone, Debug)]
pub(super) struct SearchProblem<const W: usize> {
    pub(super) candidates: Candidates,
    pub(super) constraint_graph: Arc<ConstraintGraph<W>>,
}

impl<const W: usize> SearchProblem<W> {
    #[inline]
    pub(super) fn query(&self) -> &Query {
        &self.candidates.query
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Savepoint<const W: usize> {
    domains: TrailMark<W>,
    pub(super) assigned: BitMask<W>,
}

impl<const W: usize> SearchState<W> {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            values: vec![0; variables],
            assigned: BitMask::EMPTY,
            domains: Domains::new(variables),
            weights: vec![1.0; variables],
            scratch: ExpandScratch::default(),
            work: 0,
            failures: 0,
        }
    }

    /// Whether swapping `value` with the one that `variable` took last would change nothing.
    #[inline]
    pub(super) fn is_twin_of_last_value(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        value: u32,
        scope: BitMask<W>,
    ) -> bool {
        let query = problem.query();
        query.is_structural
            && variable < query.vertex_count()
            && !(problem.constraint_graph.nodes[variable].all_different & scope)
                .intersects(self.domains.restricted)
            && query
                .graph
                .are_twins(self.values[variable], value, &mut self.work)
    }

    /// In a graph too large for the caches, fetches the neighbours of values soon to be tried.
    #[inline]
    pub(super) fn prefetch_neighbours(
        &self,
        problem: &SearchProblem<W>,
        variable: usize,
        places: impl Iterator<Item = usize>,
    ) {
        let (query, topology) = (problem.query(), &problem.query().graph.topology);
        if topology.edge_count() < LARGE_GRAPH_EDGES || variable >= query.vertex_count() {
            return;
        }
        for place in places {
            for &side in topology.sides() {
                prefetch(
                    topology
                        .adjacency(side)
                        .neighbours(self.domains.values(variable)[place]),
                );
            }
        }
    }

    #[inline]
    pub(super) fn savepoint(&self) -> Savepoint<W> {
        Savepoint {
            domains: self.domains.mark(),
            assigned: self.assigned,
        }
    }

    #[inline]
    pub(super) fn restore(&mut self, checkpoint: &Savepoint<W>) {
        self.domains.undo(&checkpoint.domains);
        self.assigned = checkpoint.assigned;
    }
}
