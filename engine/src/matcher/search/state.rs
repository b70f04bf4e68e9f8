//! The data that the search works on: the problem, and the current partial match with its domains.
//!
//! Assignments change the state through `propagation` and `side_constraints`.

use std::sync::Arc;

use super::constraint_graph::ConstraintGraph;
use super::domains::{Domains, TrailMark};
use crate::graph::AdjacencySide;
use crate::matcher::filter::Candidates;
use crate::matcher::kernels::prefetch;
use crate::matcher::mask::BitMask;
use crate::matcher::query::{Expand, ExpandScratch, Query};

/// A graph with this many edges is taken not to fit in the processor's caches.
const LARGE_GRAPH_EDGES: usize = 1 << 19;

/// The reason for a failure: assigned variables whose values, taken together, leave no match.
pub(super) type ConflictSet<const W: usize> = BitMask<W>;
/// Whether the domains survived an assignment, and if not, why.
pub(super) type PropagationResult<const W: usize> = Result<(), ConflictSet<W>>;

/// One operation of propagation, which had to wait because its step was out of budget. Each is named
/// after the method that does it, and holds that method's arguments.
#[derive(Clone, Copy, Debug)]
pub(super) enum PostponedOperation<const W: usize> {
    CheckDeferred(usize),
    CheckNotEmpty(usize),
    NarrowByExpand(usize, Expand),
    ReachByExpand(usize, Expand),
    KeepAdmitted(usize, Expand),
    KeepConnected(usize, Expand),
    TakeFromCompetitor(usize, usize),
    RemoveTaken(usize, usize),
    RemoveNeighbours(usize, usize, AdjacencySide),
    EnforceAll(usize, BitMask<W>),
    Enforce(usize, usize),
    ReachEdge(usize),
    /// For each of [`SearchState::narrowed`], within this scope.
    CheckHallConditions(BitMask<W>),
    CheckHallCondition(usize, BitMask<W>),
}

/// A partial match, the domains that it leaves, and the search's running statistics.
#[derive(Clone, Debug)]
pub(super) struct SearchState<const W: usize> {
    /// The value of each variable. Only those of `assigned` have a meaning.
    pub(super) values: Vec<u32>,
    pub(super) assigned: BitMask<W>,
    pub(super) domains: Domains<W>,
    /// For each variable, one more than the failures that it has had a part in. Restarts decay
    /// these.
    pub(super) weights: Vec<f32>,
    pub(super) scratch: ExpandScratch,
    /// The work done so far. It also serves as the search's clock.
    pub(super) work: u64,
    /// The failures since the last match or restart.
    pub(super) failures: u64,
    /// The work at which the step under way must pause.
    pub(super) pause_at: u64,
    /// The rest of a paused step's propagation, in order.
    pub(super) postponed: Vec<PostponedOperation<W>>,
    /// The variables whose domains a paused step may have narrowed.
    pub(super) narrowed: BitMask<W>,
}

/// The input of a search, which no assignment changes: the query, its candidates and its
/// constraints.
#[derive(Clone, Debug)]
pub(super) struct SearchProblem<const W: usize> {
    pub(super) candidates: Candidates,
    pub(super) constraint_graph: Arc<ConstraintGraph<W>>,
    /// [`Query::allows_twin_pruning`], worked out once for the search.
    pub(super) prunes_twins: bool,
}

impl<const W: usize> SearchProblem<W> {
    #[inline]
    pub(super) fn query(&self) -> &Query {
        &self.candidates.query
    }
}

/// A point to which [`SearchState::restore`] can undo the assignments and the domains.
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
            pause_at: u64::MAX,
            postponed: Vec::new(),
            narrowed: BitMask::EMPTY,
        }
    }

    /// Whether the step under way must pause. Work only grows, so once one operation has been
    /// postponed, all later ones are too.
    #[inline]
    pub(super) fn is_out_of_budget(&self) -> bool {
        self.work + self.scratch.checks.meter.work >= self.pause_at
    }

    /// Makes the tests of vertices, edges and constraints pause when the step must.
    #[inline]
    pub(super) fn limit_checks(&mut self) {
        self.scratch.checks.meter.limit = self.pause_at.saturating_sub(self.work);
    }

    /// Adds the work of those tests to the search's.
    #[inline]
    pub(super) fn collect_work(&mut self) {
        self.work += self.scratch.checks.meter.take_work();
    }

    #[cold]
    #[inline(never)]
    pub(super) fn postpone(&mut self, operation: PostponedOperation<W>) {
        self.postponed.push(operation);
    }

    /// Forgets what is left of a paused step.
    pub(super) fn abandon_step(&mut self) {
        self.postponed.clear();
        self.narrowed = BitMask::EMPTY;
        self.scratch.checks.meter.abandon();
    }

    /// Whether `value` is a twin of the value that `variable` took last, so that its subtree is the
    /// same but for swapping the two. That does not hold if a competitor's domain is restricted,
    /// since it may then contain only one of them.
    #[inline]
    pub(super) fn is_twin_of_last_value(
        &mut self,
        problem: &SearchProblem<W>,
        variable: usize,
        value: u32,
        scope: BitMask<W>,
    ) -> bool {
        let query = problem.query();
        problem.prunes_twins
            && variable < query.vertex_count()
            && !(problem.constraint_graph.nodes[variable].all_different & scope)
                .intersects(self.domains.restricted)
            && query
                .graph
                .are_twins(self.values[variable], value, &mut self.work)
    }

    /// In a graph too large for the caches, prefetches the adjacency lists of the values at these
    /// positions of a variable's domain.
    #[inline]
    pub(super) fn prefetch_neighbours(
        &self,
        problem: &SearchProblem<W>,
        variable: usize,
        positions: impl Iterator<Item = usize>,
    ) {
        let (query, topology) = (problem.query(), &problem.query().graph.topology);
        if topology.edge_count() < LARGE_GRAPH_EDGES || variable >= query.vertex_count() {
            return;
        }
        for position in positions {
            for &side in topology.sides() {
                prefetch(
                    topology
                        .adjacency(side)
                        .neighbours_to_prefetch(self.domains.values(variable)[position]),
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

    /// As [`Self::restore`], but it stops and returns false after putting back a value that takes a
    /// pass over a long domain. The caller must then check its budget, and call again.
    #[inline]
    pub(super) fn try_restore(&mut self, savepoint: &Savepoint<W>) -> bool {
        if let Err(work) = self.domains.undo(&savepoint.domains) {
            self.work += work;
            return false;
        }
        self.assigned = savepoint.assigned;
        true
    }

    #[inline]
    pub(super) fn restore(&mut self, savepoint: &Savepoint<W>) {
        while !self.try_restore(savepoint) {}
    }
}
