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
        field: &TopKContext,
        centre: usize,
        sizes: &[usize],
    ) -> Self {
        Self {
            subtree_bounds: SubtreeBounds::new(query.vertex_count()),
            assignment: JoinAssignment::new(query),
            frames: Vec::with_capacity(query.vertex_count()),
            edge_assignment: None,
            pivot: 0,
            tree: JoinTree::new(query, field, centre, sizes),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let deferred = self.frames.iter().map(|frame| frame.deferred.capacity());
        deferred.sum::<usize>() * size_of::<(Score, u32)>() + self.subtree_bounds.memory_bytes()
    }

    pub(super) fn start(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        caps: &UpperBounds,
        pivot: u32,
    ) {
        if field.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
            self.subtree_bounds.tighten();
        }
        self.tree.update_bounds(caps);
        (self.pivot, self.edge_assignment) = (pivot, None);
        self.frames.clear();
        self.assignment.values[query.vertex_count()..].fill(0);
        let centre = self.tree.order[0];
        let node = &self.tree.nodes[centre];
        let rest = caps.total - node.subtree_bound - node.non_tree_bound;
        let need = field.top_k.min_score() - (caps.total - caps.vertices[centre]);
        if let Some(own) = field.score_vertex(centre, pivot, need)
            && let Ok(links) =
                (self.assignment).try_assign(query, field, &self.tree, (0, pivot), None)
        {
            self.frames.push(JoinFrame {
                candidate: Some(BoundedCandidate::new(
                    &self.tree,
                    centre,
                    pivot,
                    own + links,
                )),
                ..JoinFrame::new(caps.total, rest, 0)
            });
        }
    }

    /// Ends when every match of the pivot that is good enough has been offered.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        caps: &UpperBounds,
    ) -> Budgeted<()> {
        while let Some(depth) = self.frames.len().checked_sub(1) {
            field.tick()?;
            if caps.total < field.top_k.min_score() {
                // The search is over, and will not come back to this join.
                break;
            } else if field.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
                // The open frames rest on rough bounds, which would prune too little.
                self.start(query, field, caps, self.pivot);
            } else if let Some((settling, costly)) = &mut self.edge_assignment {
                let is_match = settling.run(query, field, &mut self.assignment)?;
                let blamed = match is_match {
                    true => QueryVertexMask::MAX,
                    false => query.coupled_vertices | *costly,
                };
                self.edge_assignment = None;
                self.backjump(blamed);
            } else if self.frames[depth].candidate.is_some() {
                self.try_candidate(query, field, depth)?;
            } else {
                self.find_candidate(query, field, depth)?;
            }
        }
        Ok(())
    }

    fn find_candidate(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        depth: usize,
    ) -> Budgeted<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let (subject, costly) = (tree.order[depth], frame.score_conflicts);
        let node = &tree.nodes[subject];
        if frame.bound < field.top_k.min_score() {
            self.frames.pop();
            self.backjump(costly);
            return Ok(());
        }
        let need = field.top_k.min_score() - frame.bound_of_rest - node.children_bound;
        while let Some((scan, followed)) = &mut frame.scan {
            let others = node
                .edge_groups
                .iter()
                .filter(|&&link| Some(link) != *followed);
            let others: Score = others.map(|&link| tree.bounds.edge_groups[link]).sum();
            let Some((vertex, own)) = scan.next(query, field, &tree.bounds, need - others)? else {
                frame.scan = None;
                break;
            };
            let own = match (self.assignment).try_assign(
                query,
                field,
                tree,
                (depth, vertex),
                *followed,
            ) {
                Ok(links) => own + links,
                Err(JoinConflict(blamed)) => {
                    frame.conflicts |= blamed;
                    continue;
                }
            };
            if followed.is_none() || frame.bound_of_rest + own + node.children_bound >= frame.bound
            {
                frame.candidate = Some(BoundedCandidate::new(tree, subject, vertex, own));
                return Ok(());
            } else if own >= need {
                field.scorer.work += 2;
                frame.deferred.push((own, Reverse(vertex)));
            }
        }
        match frame.deferred.pop().filter(|&(own, _)| own >= need) {
            Some((own, Reverse(vertex))) => {
                frame.candidate = Some(BoundedCandidate::new(tree, subject, vertex, own))
            }
            None => {
                let costly = if field.top_k.is_full() { costly } else { 0 };
                let blamed = frame.conflicts | node.neighbours | costly;
                self.frames.pop();
                self.backjump(blamed);
            }
        }
        Ok(())
    }

    fn try_candidate(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        depth: usize,
    ) -> Budgeted<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let (subject, need) = (
            tree.order[depth],
            field.top_k.min_score() - frame.bound_of_rest,
        );
        if let Some(trial) = &mut frame.candidate {
            (self.subtree_bounds).bound_children(
                (query, tree),
                field,
                subject,
                trial,
                need.max(0),
            )?;
        }
        let Some(trial) = frame
            .candidate
            .take()
            .filter(|trial| trial.bound >= need.max(0))
        else {
            return Ok(());
        };
        self.assignment.values[subject] = trial.vertex;
        let bound = frame.bound_of_rest + trial.bound;
        let costly = frame.score_conflicts
            | if bound == frame.bound {
                0
            } else {
                singleton(subject)
            };
        match tree.order.get(depth + 1) {
            Some(&next) => self.descend(query, field, next, bound, costly),
            None => {
                let settling = EdgeAssignment::new(query, field, &self.assignment, bound);
                self.edge_assignment = Some((settling, costly));
            }
        }
        Ok(())
    }

    fn descend(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        subject: usize,
        bound: Score,
        costly: QueryVertexMask,
    ) {
        let (node, caps) = (&self.tree.nodes[subject], &self.tree.bounds);
        let rest = bound - self.subtree_bounds.latest[subject] - node.non_tree_bound;
        let hops = node.edge_groups.iter().filter_map(|&link| {
            let other = query.edge_groups[link].other_end(subject);
            (other != subject).then(|| (link, other, self.assignment.values[other]))
        });
        let shortest = hops.min_by_key(|&(link, other, from)| {
            degree_on_sides(
                query.graph(),
                query.edge_groups[link].sides_from(other),
                from,
            )
        });
        let scan = match shortest {
            Some((link, _, from)) => {
                let own = node.subtree_bound - node.children_bound + node.non_tree_bound;
                let others = own - caps.vertices[subject] - caps.edge_groups[link];
                let need = field.top_k.min_score() - rest - node.children_bound - others;
                let scan = JoinScan::neighbours(query, field, caps, (link, subject, from), need);
                (scan, Some(link))
            }
            None => (JoinScan::all_candidates(field, subject), None),
        };
        field.scorer.work += 3 + node.edge_groups.len() as u64;
        self.frames.push(JoinFrame {
            scan: Some(scan),
            ..JoinFrame::new(bound, rest, costly)
        });
    }

    /// Drops the frames after the last that is to blame.
    fn backjump(&mut self, blamed: QueryVertexMask) {
        let open = &self.tree.order[..self.frames.len()];
        let last = open
            .iter()
            .rposition(|&vertex| blamed & singleton(vertex) != 0);
        self.frames.truncate(last.map_or(0, |depth| depth + 1));
        if let Some(frame) = self.frames.last_mut() {
            frame.conflicts |= blamed;
        }
    }
}

impl JoinFrame {
    fn new(bound: Score, rest: Score, costly: QueryVertexMask) -> Self {
        Self {
            bound,
            bound_of_rest: rest,
            scan: None,
            deferred: BinaryHeap::new(),
            candidate: None,
            score_conflicts: costly,
            conflicts: 0,
        }
    }
}
