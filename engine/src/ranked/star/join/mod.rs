//! Extends one pivot to its best matches: depth first, best first, and within bounds.
//!
//! When a vertex has no candidate left, the join returns to the latest vertex that had a part in
//! that, or that cost score. The ties in between would all fail in the same way.

mod assignment;
mod edge_assignment;
mod scan;
mod subtree_bounds;
mod tree;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::budget::Budgeted;
use super::context::{TopKContext, UpperBounds};
use crate::ranked::query::{QueryVertexMask, RankedQuery, degree_on_sides, singleton};
use crate::ranked::similarity::Score;
use assignment::{JoinAssignment, JoinConflict};
use edge_assignment::EdgeAssignment;
use scan::JoinScan;
use subtree_bounds::{BoundedCandidate, SubtreeBounds};
use tree::JoinTree;

#[derive(Clone, Debug)]
pub(super) struct PivotJoin {
    tree: JoinTree,
    subtree_bounds: SubtreeBounds,
    assignment: JoinAssignment,
    /// Beside the tree's order.
    frames: Vec<JoinFrame>,
    /// The choice of edges for a whole assignment, and the vertices that cost it score.
    edge_assignment: Option<(EdgeAssignment, QueryVertexMask)>,
    pivot: u32,
}

/// The choice for one pattern vertex.
#[derive(Clone, Debug)]
struct JoinFrame {
    /// The most that a match can score, given the earlier choices.
    bound: Score,
    /// The same without this vertex's links and branch.
    bound_of_rest: Score,
    /// With the link that it follows.
    scan: Option<(JoinScan, Option<usize>)>,
    /// Candidates that cannot keep the bound wait until the scan is over. The rest are tried at
    /// once, so that ties end a search before a hub's neighbours are all read.
    deferred: BinaryHeap<(Score, Reverse<u32>)>,
    candidate: Option<BoundedCandidate>,
    /// The earlier vertices whose choice moved the bound.
    score_conflicts: QueryVertexMask,
    /// The earlier vertices that had a part in a candidate's failure.
    conflicts: QueryVertexMask,
}

impl PivotJoin {
    pub(super) fn new(
        query: &RankedQuery,
        context: &TopKContext,
        centre: usize,
        candidate_counts: &[usize],
    ) -> Self {
        Self {
            subtree_bounds: SubtreeBounds::new(query.vertex_count()),
            assignment: JoinAssignment::new(query),
            frames: Vec::with_capacity(query.vertex_count()),
            edge_assignment: None,
            pivot: 0,
            tree: JoinTree::new(query, context, centre, candidate_counts),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let deferred = self.frames.iter().map(|frame| frame.deferred.capacity());
        deferred.sum::<usize>() * size_of::<(Score, u32)>() + self.subtree_bounds.memory_bytes()
    }

    pub(super) fn start(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
        pivot: u32,
    ) {
        if context.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
            self.subtree_bounds.tighten();
        }
        self.tree.update_bounds(bounds);
        (self.pivot, self.edge_assignment) = (pivot, None);
        self.frames.clear();
        self.assignment.values[query.vertex_count()..].fill(0);
        let centre = self.tree.order[0];
        let node = &self.tree.nodes[centre];
        let bound_of_rest = bounds.total - node.subtree_bound - node.non_tree_bound;
        let min_score = context.top_k.min_score() - (bounds.total - bounds.vertices[centre]);
        if let Some(own) = context.score_vertex(centre, pivot, min_score)
            && let Ok(groups) =
                (self.assignment).try_assign(query, context, &self.tree, (0, pivot), None)
        {
            let candidate = BoundedCandidate::new(&self.tree, centre, pivot, own + groups);
            self.frames.push(JoinFrame {
                candidate: Some(candidate),
                ..JoinFrame::new(bounds.total, bound_of_rest, 0)
            });
        }
    }

    /// Ends when every match of the pivot that is good enough has been offered.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
    ) -> Budgeted<()> {
        while let Some(depth) = self.frames.len().checked_sub(1) {
            context.tick()?;
            if bounds.total < context.top_k.min_score() {
                // The search is over, and will not come back to this join.
                break;
            } else if context.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
                // The open frames rest on rough bounds, which would prune too little.
                self.start(query, context, bounds, self.pivot);
            } else if let Some((edge_assignment, score_conflicts)) = &mut self.edge_assignment {
                let is_match = edge_assignment.run(query, context, &mut self.assignment)?;
                let conflicts = match is_match {
                    true => QueryVertexMask::MAX,
                    false => query.coupled_vertices | *score_conflicts,
                };
                self.edge_assignment = None;
                self.backjump(conflicts);
            } else if self.frames[depth].candidate.is_some() {
                self.try_candidate(query, context, depth)?;
            } else {
                self.find_candidate(query, context, depth)?;
            }
        }
        Ok(())
    }

    fn find_candidate(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        depth: usize,
    ) -> Budgeted<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let (query_vertex, score_conflicts) = (tree.order[depth], frame.score_conflicts);
        let node = &tree.nodes[query_vertex];
        if frame.bound < context.top_k.min_score() {
            self.frames.pop();
            self.backjump(score_conflicts);
            return Ok(());
        }
        let min_score = context.top_k.min_score() - frame.bound_of_rest - node.children_bound;
        while let Some((scan, followed)) = &mut frame.scan {
            let others = node
                .edge_groups
                .iter()
                .filter(|&&group| Some(group) != *followed);
            let others: Score = others.map(|&group| tree.bounds.edge_groups[group]).sum();
            let Some((vertex, own)) =
                scan.next(query, context, &tree.bounds, min_score - others)?
            else {
                frame.scan = None;
                break;
            };
            let own = match (self.assignment).try_assign(
                query,
                context,
                tree,
                (depth, vertex),
                *followed,
            ) {
                Ok(groups) => own + groups,
                Err(JoinConflict(conflicts)) => {
                    frame.conflicts |= conflicts;
                    continue;
                }
            };
            if followed.is_none() || frame.bound_of_rest + own + node.children_bound >= frame.bound
            {
                frame.candidate = Some(BoundedCandidate::new(tree, query_vertex, vertex, own));
                return Ok(());
            } else if own >= min_score {
                context.scorer.work += 2;
                frame.deferred.push((own, Reverse(vertex)));
            }
        }
        match frame.deferred.pop().filter(|&(own, _)| own >= min_score) {
            Some((own, Reverse(vertex))) => {
                frame.candidate = Some(BoundedCandidate::new(tree, query_vertex, vertex, own))
            }
            None => {
                let score_conflicts = if context.top_k.is_full() {
                    score_conflicts
                } else {
                    0
                };
                let conflicts = frame.conflicts | node.neighbours | score_conflicts;
                self.frames.pop();
                self.backjump(conflicts);
            }
        }
        Ok(())
    }

    fn try_candidate(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        depth: usize,
    ) -> Budgeted<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let query_vertex = tree.order[depth];
        let min_score = (context.top_k.min_score() - frame.bound_of_rest).max(0);
        if let Some(candidate) = &mut frame.candidate {
            (self.subtree_bounds).bound_children(
                (query, tree),
                context,
                query_vertex,
                candidate,
                min_score,
            )?;
        }
        let Some(candidate) = frame
            .candidate
            .take()
            .filter(|candidate| candidate.bound >= min_score)
        else {
            return Ok(());
        };
        self.assignment.values[query_vertex] = candidate.vertex;
        let bound = frame.bound_of_rest + candidate.bound;
        let mut score_conflicts = frame.score_conflicts;
        if bound != frame.bound {
            score_conflicts |= singleton(query_vertex);
        }
        match tree.order.get(depth + 1) {
            Some(&next) => self.descend(query, context, next, bound, score_conflicts),
            None => {
                let edge_assignment = EdgeAssignment::new(query, context, &self.assignment, bound);
                self.edge_assignment = Some((edge_assignment, score_conflicts));
            }
        }
        Ok(())
    }

    fn descend(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        query_vertex: usize,
        bound: Score,
        score_conflicts: QueryVertexMask,
    ) {
        let (node, bounds) = (&self.tree.nodes[query_vertex], &self.tree.bounds);
        let bound_of_rest = bound - self.subtree_bounds.latest[query_vertex] - node.non_tree_bound;
        let expands = node.edge_groups.iter().filter_map(|&group| {
            let other = query.edge_groups[group].other_end(query_vertex);
            (other != query_vertex).then(|| (group, other, self.assignment.values[other]))
        });
        let shortest = expands.min_by_key(|&(group, other, from)| {
            let sides = query.edge_groups[group].sides_from(other);
            degree_on_sides(query.graph(), sides, from)
        });
        let scan = match shortest {
            Some((group, _, from)) => {
                let own = node.subtree_bound - node.children_bound + node.non_tree_bound;
                let others = own - bounds.vertices[query_vertex] - bounds.edge_groups[group];
                let min_score =
                    context.top_k.min_score() - bound_of_rest - node.children_bound - others;
                let scan = JoinScan::neighbours(
                    query,
                    context,
                    bounds,
                    (group, query_vertex, from),
                    min_score,
                );
                (scan, Some(group))
            }
            None => (JoinScan::all_candidates(context, query_vertex), None),
        };
        context.scorer.work += 3 + node.edge_groups.len() as u64;
        self.frames.push(JoinFrame {
            scan: Some(scan),
            ..JoinFrame::new(bound, bound_of_rest, score_conflicts)
        });
    }

    /// Drops the frames after the last that is to blame.
    fn backjump(&mut self, conflicts: QueryVertexMask) {
        let open = &self.tree.order[..self.frames.len()];
        let last = open
            .iter()
            .rposition(|&vertex| conflicts & singleton(vertex) != 0);
        self.frames.truncate(last.map_or(0, |depth| depth + 1));
        if let Some(frame) = self.frames.last_mut() {
            frame.conflicts |= conflicts;
        }
    }
}

impl JoinFrame {
    fn new(bound: Score, bound_of_rest: Score, score_conflicts: QueryVertexMask) -> Self {
        Self {
            bound,
            bound_of_rest,
            scan: None,
            deferred: BinaryHeap::new(),
            candidate: None,
            score_conflicts,
            conflicts: 0,
        }
    }
}
