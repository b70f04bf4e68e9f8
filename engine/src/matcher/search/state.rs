//! A partial match, with what it leaves possible.

use std::sync::Arc;

use super::domains::{Domains, Mark};
use super::ties::Ties;
use crate::matcher::filter::Candidates;
use crate::matcher::kernels::prefetch;
use crate::matcher::mask::Mask;
use crate::matcher::query::{HopScratch, Query};

const LARGE_GRAPH_EDGES: usize = 1 << 19;

/// The assigned variables whose values, together, leave no match.
pub(super) type Conflict<const W: usize> = Mask<W>;
pub(super) type Checked<const W: usize> = Result<(), Conflict<W>>;

#[derive(Clone, Debug)]
pub(super) struct State<const W: usize> {
    pub(super) values: Vec<u32>,
    pub(super) assigned: Mask<W>,
    pub(super) domains: Domains<W>,
    /// How often each variable has had a part in a failure, from 1.
    pub(super) weights: Vec<f32>,
    pub(super) scratch: HopScratch,
    pub(super) work: u64,
    /// Since the last match or restart.
    pub(super) failures: u64,
}

/// What stays the same from step to step.
#[derive(Clone, Debug)]
pub(super) struct Problem<const W: usize> {
    pub(super) candidates: Candidates,
    pub(super) ties: Arc<Ties<W>>,
}

impl<const W: usize> Problem<W> {
    #[inline]
    pub(super) fn query(&self) -> &Query {
        &self.candidates.query
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Checkpoint<const W: usize> {
    domains: Mark<W>,
    pub(super) assigned: Mask<W>,
}

impl<const W: usize> State<W> {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            values: vec![0; variables],
            assigned: Mask::EMPTY,
            domains: Domains::new(variables),
            weights: vec![1.0; variables],
            scratch: HopScratch::default(),
            work: 0,
            failures: 0,
        }
    }

    /// Whether swapping `value` with the one that `variable` took last would change nothing.
    #[inline]
    pub(super) fn is_twin_of_last_value(
        &mut self,
        problem: &Problem<W>,
        variable: usize,
        value: u32,
        scope: Mask<W>,
    ) -> bool {
        let query = problem.query();
        query.is_structural
            && variable < query.vertex_count()
            && !(problem.ties.of[variable].rivals & scope).meets(self.domains.restricted)
            && query
                .graph
                .are_twins(self.values[variable], value, &mut self.work)
    }

    /// In a graph too large for the caches, fetches the neighbours of values soon to be tried.
    #[inline]
    pub(super) fn look_ahead(
        &self,
        problem: &Problem<W>,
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
    pub(super) fn checkpoint(&self) -> Checkpoint<W> {
        Checkpoint {
            domains: self.domains.mark(),
            assigned: self.assigned,
        }
    }

    #[inline]
    pub(super) fn restore(&mut self, checkpoint: &Checkpoint<W>) {
        self.domains.undo(&checkpoint.domains);
        self.assigned = checkpoint.assigned;
    }
}
