//! Joins one pivot to the rest of the pattern, by depth-first branch and bound.
//!
//! Query vertices are assigned in the order of a spanning [`tree`] rooted at the star's centre. A
//! [`scan`] gives the candidates for each, [`assignment`] checks a candidate against the earlier
//! choices, and [`subtree_bounds`] bounds what the rest of the tree can add. When every vertex is
//! assigned, [`edge_assignment`] chooses the edges and puts the match in the heap.
//!
//! The join uses conflict-directed backjumping. When a query vertex runs out of candidates, it
//! returns to the latest vertex that ruled one out or that lowered the bound. Other choices for the
//! vertices in between would fail in the same way, and a hub can offer very many of them.

mod assignment;
mod edge_assignment;
mod scan;
mod subtree_bounds;
mod tree;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::context::{TopKContext, UpperBounds};
use crate::progress::Budgeted;
use crate::ranked::query::{QueryVertexMask, RankedQuery, degree_on_sides, singleton};
use crate::ranked::similarity::Score;
use assignment::{JoinAssignment, JoinConflict};
use edge_assignment::EdgeAssignment;
use scan::JoinScan;
use subtree_bounds::{BoundedCandidate, SubtreeBounds};
use tree::JoinTree;

/// The resumable backtracking search that extends one pivot to all its matches that can enter the
/// top-k heap.
#[derive(Clone, Debug)]
pub(super) struct PivotJoin {
    tree: JoinTree,
    subtree_bounds: SubtreeBounds,
    assignment: JoinAssignment,
    /// The search stack: a frame for each query vertex reached, in the tree's order.
    frames: Vec<JoinFrame>,
    /// Once every query vertex is assigned: the choice of edges, with the query vertices whose
    /// choices lowered the bound.
    edge_assignment: Option<(EdgeAssignment, QueryVertexMask)>,
    pivot: u32,
    /// Whether the budget ran out while the pivot itself was being checked.
    is_starting: bool,
}

/// One level of a [`PivotJoin`]'s stack: the state of the choice for one query vertex.
#[derive(Clone, Debug)]
struct JoinFrame {
    /// The most that a match can score, given the earlier choices.
    bound: Score,
    /// The part of `bound` that is outside this vertex's subtree and its edge groups to earlier
    /// vertices.
    bound_of_rest: Score,
    /// The source of candidates, with the edge group that it follows. `None` once it has ended.
    scan: Option<(JoinScan, Option<usize>)>,
    /// The vertex and score that the scan gave last, if the budget ran out while it was being checked.
    unchecked: Option<(u32, Score)>,
    /// Candidates that would lower `bound` wait here until the scan has ended, and are then tried
    /// best first. The others are tried at once, so that ties can end a search before all of a
    /// hub's neighbours are read.
    deferred: BinaryHeap<(Score, Reverse<u32>)>,
    /// The candidate whose subtrees are being bounded.
    candidate: Option<BoundedCandidate>,
    /// The earlier query vertices whose choices changed the bound. They are to blame when a
    /// candidate fails for its score.
    score_conflicts: QueryVertexMask,
    /// The conflict set: the earlier query vertices that had a part in some candidate's failure.
    conflicts: QueryVertexMask,
}

impl PivotJoin {
    /// A join for the pivots of `centre`. `candidate_counts` orders it: see [`JoinTree::new`].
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
            is_starting: false,
            tree: JoinTree::new(query, context, centre, candidate_counts),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let deferred = self.frames.iter().map(|frame| frame.deferred.capacity());
        let options = (self.edge_assignment.as_ref()).map_or(0, |(edges, _)| edges.memory_bytes());
        deferred.sum::<usize>() * size_of::<(Score, u32)>()
            + self.subtree_bounds.memory_bytes()
            + options
    }

    /// Begins the join of `pivot`, and drops any that was under way. If the budget runs out,
    /// [`Self::run`] begins it again.
    pub(super) fn start(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
        pivot: u32,
    ) -> Budgeted<()> {
        if context.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
            self.subtree_bounds.tighten();
        }
        self.tree.update_bounds(bounds);
        (self.pivot, self.edge_assignment, self.is_starting) = (pivot, None, true);
        self.frames.clear();
        self.assignment.values[query.vertex_count()..].fill(0);
        let centre = self.tree.order[0];
        let node = &self.tree.nodes[centre];
        let bound_of_rest = bounds.total - node.subtree_bound - node.non_tree_bound;
        let min_score = context.top_k.min_score() - (bounds.total - bounds.vertices[centre]);
        if let Some(own) = context.score_vertex(centre, pivot, min_score)?
            && let Ok(groups) =
                (self.assignment).try_assign(query, context, &self.tree, (0, pivot), None)?
        {
            let candidate = BoundedCandidate::new(&self.tree, centre, pivot, own + groups);
            self.frames.push(JoinFrame {
                candidate: Some(candidate),
                ..JoinFrame::new(bounds.total, bound_of_rest, 0)
            });
        }
        self.is_starting = false;
        Ok(())
    }

    /// Runs until every match of the pivot that is good enough has been offered to the heap.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
    ) -> Budgeted<()> {
        if self.is_starting {
            self.start(query, context, bounds, self.pivot)?;
        }
        while let Some(depth) = self.frames.len().checked_sub(1) {
            context.tick()?;
            if bounds.total < context.top_k.min_score() {
                // The round is over, and will not come back to this join.
                break;
            } else if context.top_k.is_full() && self.subtree_bounds.is_feasibility_only() {
                // The heap has just filled. The open frames rest on bounds that only show
                // feasibility and would prune too little, so start this pivot again.
                self.start(query, context, bounds, self.pivot)?;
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

    /// Gives the top frame its next candidate, or backjumps if it has none left.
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
            if frame.unchecked.is_none() {
                frame.unchecked = scan.next(query, context, &tree.bounds, min_score - others)?;
            }
            let Some((vertex, own)) = frame.unchecked else {
                frame.scan = None;
                break;
            };
            let checked =
                (self.assignment).try_assign(query, context, tree, (depth, vertex), *followed)?;
            frame.unchecked = None;
            let own = match checked {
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
                // Until the heap is full, no candidate fails for its score.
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

    /// Bounds the subtrees below the top frame's candidate, and goes deeper if a match with it can
    /// still enter the heap.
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

    /// Pushes a frame for `query_vertex`. Its candidates are the neighbours of whichever assigned
    /// neighbour has the shortest adjacency lists.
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

    /// Pops frames until the top one is in `conflicts`, and adds `conflicts` to its conflict set.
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
            unchecked: None,
            deferred: BinaryHeap::new(),
            candidate: None,
            score_conflicts,
            conflicts: 0,
        }
    }
}
