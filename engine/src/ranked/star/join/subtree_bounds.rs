//! Upper bounds for a join, by dynamic programming over its tree.
//!
//! If the rules that vertices must differ and that cycles must close are relaxed, the subtrees of
//! the join tree are independent. The best score of a subtree then depends only on the data vertex
//! that its parent takes. So it is computed once and memoised, however many paths lead to that
//! vertex, and a join never enters a subtree that cannot score enough.

use foldhash::HashMap;

use super::scan::JoinScan;
use super::tree::JoinTree;
use crate::progress::Budgeted;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::Score;
use crate::ranked::star::context::TopKContext;

/// The memo is cleared at this size, which is a few megabytes. That costs time, never a match.
const MAX_MEMO_ENTRIES: usize = 200_000;
/// A bound that took less work than this is computed again as quickly as it is looked up.
const MIN_MEMO_WORK: u64 = 12;

/// Computes and memoises the most that each subtree of a [`JoinTree`] can score, given the data
/// vertex that its parent takes.
#[derive(Clone, Debug)]
pub(super) struct SubtreeBounds {
    /// The bounds so far, by the subtree's root query vertex and its parent's data vertex.
    memo: HashMap<(u32, u32), Score>,
    /// For each query vertex, the search of its subtree that the budget interrupted.
    paused: Vec<Option<SubtreeSearch>>,
    /// For each query vertex, its subtree's bound under the candidate last tried for its parent.
    pub(super) latest: Vec<Score>,
    /// Until the heap is full any match will do, so a subtree's search stops at its first solution,
    /// and gives the tree's own looser bound.
    is_feasibility_only: bool,
}

/// The resumable search for the best score of one subtree, under one data vertex of its parent.
#[derive(Clone, Debug)]
struct SubtreeSearch {
    /// The candidates for the subtree's root.
    scan: JoinScan,
    /// The best score so far, or [`IMPOSSIBLE`].
    best: Score,
    /// The candidate whose own subtrees are being bounded.
    candidate: Option<BoundedCandidate>,
    work_at_start: u64,
}

/// A candidate data vertex, with an upper bound on its subtree that tightens as each child's
/// subtree is searched.
#[derive(Clone, Copy, Debug)]
pub(super) struct BoundedCandidate {
    pub(super) vertex: u32,
    /// Its own score, plus the computed bound of each child before `next_child`, plus the tree's
    /// bound of each later child.
    pub(super) bound: Score,
    next_child: usize,
}

impl BoundedCandidate {
    /// `own` is the score of `vertex` and of the edge groups that lead to it.
    pub(super) fn new(tree: &JoinTree, query_vertex: usize, vertex: u32, own: Score) -> Self {
        Self {
            vertex,
            bound: own + tree.nodes[query_vertex].children_bound,
            next_child: 0,
        }
    }
}

impl SubtreeBounds {
    pub(super) fn new(vertices: usize) -> Self {
        Self {
            memo: HashMap::default(),
            paused: vec![None; vertices],
            latest: vec![0; vertices],
            is_feasibility_only: true,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.memo.capacity() * size_of::<((u32, u32), Score)>()
    }

    pub(super) fn is_feasibility_only(&self) -> bool {
        self.is_feasibility_only
    }

    /// Turns from showing feasibility to finding each subtree's best score. Of the memo, only the
    /// infeasible subtrees are worth keeping.
    pub(super) fn tighten(&mut self) {
        self.is_feasibility_only = false;
        self.memo.retain(|_, bound| *bound == IMPOSSIBLE);
        self.paused.fill(None);
    }

    /// Tightens a candidate's bound, child by child, until it is below `min_score` or every child's
    /// subtree has been searched.
    #[inline]
    pub(super) fn bound_children(
        &mut self,
        (query, tree): (&RankedQuery, &JoinTree),
        context: &mut TopKContext,
        query_vertex: usize,
        candidate: &mut BoundedCandidate,
        min_score: Score,
    ) -> Budgeted<()> {
        while let Some(&child) = tree.nodes[query_vertex].children.get(candidate.next_child) {
            // Another star may have raised `min_score` while this child's search was paused. That
            // search must still be finished, or it would be resumed for another candidate.
            if candidate.bound < min_score && self.paused[child].is_none() {
                break;
            }
            self.latest[child] =
                self.bound_subtree((query, tree), context, child, candidate.vertex)?;
            candidate.bound += self.latest[child] - tree.nodes[child].subtree_bound;
            candidate.next_child += 1;
        }
        Ok(())
    }

    /// The most that the subtree of `query_vertex` can score if its parent takes `from`.
    ///
    /// It is [`IMPOSSIBLE`] if no match with it could enter the heap, even with every other element
    /// at its upper bound. That does not depend on the path to `from`, and stays true as the bounds
    /// fall and the heap's minimum rises, so it is safe to memoise.
    fn bound_subtree(
        &mut self,
        (query, tree): (&RankedQuery, &JoinTree),
        context: &mut TopKContext,
        query_vertex: usize,
        from: u32,
    ) -> Budgeted<Score> {
        let node = &tree.nodes[query_vertex];
        let key = (query_vertex as u32, node.parent.map_or(0, |_| from));
        // A pivot is joined once, so the bounds directly below it will not be asked for again.
        let may_recur = node.parent != Some(tree.order[0]);
        let min_useful = node.subtree_bound - (tree.bounds.total - context.top_k.min_score());
        let mut search = match self.paused[query_vertex].take() {
            Some(search) => search,
            None if may_recur && let Some(&bound) = self.memo.get(&key) => {
                context.scorer.work += 2;
                return Ok(bound);
            }
            None => SubtreeSearch {
                scan: match node.parent {
                    Some(_) => {
                        let expand = (node.edge_groups[0], query_vertex, from);
                        let min_score = min_useful - node.children_bound;
                        JoinScan::neighbours(query, context, &tree.bounds, expand, min_score)
                    }
                    None => JoinScan::all_candidates(context, query_vertex),
                },
                best: IMPOSSIBLE,
                candidate: None,
                work_at_start: context.scorer.work,
            },
        };
        if let Err(paused) = self.run_search(
            (query, tree),
            context,
            query_vertex,
            &mut search,
            min_useful,
        ) {
            self.paused[query_vertex] = Some(search);
            return Err(paused);
        }
        if may_recur && context.scorer.work - search.work_at_start >= MIN_MEMO_WORK {
            if self.memo.len() == MAX_MEMO_ENTRIES {
                self.memo.clear();
            }
            self.memo.insert(key, search.best);
            context.scorer.work += 4;
        }
        Ok(search.best)
    }

    /// Runs a subtree's search to its end. Scores below `min_useful` count as impossible.
    #[inline]
    fn run_search(
        &mut self,
        (query, tree): (&RankedQuery, &JoinTree),
        context: &mut TopKContext,
        query_vertex: usize,
        search: &mut SubtreeSearch,
        min_useful: Score,
    ) -> Budgeted<()> {
        let node = &tree.nodes[query_vertex];
        loop {
            let min_score = min_useful.max(search.best + 1).max(0);
            if let Some(candidate) = &mut search.candidate {
                self.bound_children((query, tree), context, query_vertex, candidate, min_score)?;
                if candidate.bound >= min_score {
                    search.best = if self.is_feasibility_only {
                        node.subtree_bound
                    } else {
                        candidate.bound
                    };
                }
                search.candidate = None;
            } else if min_score > node.subtree_bound {
                return Ok(());
            } else {
                let next = (search.scan).next(
                    query,
                    context,
                    &tree.bounds,
                    min_score - node.children_bound,
                )?;
                let Some((vertex, own)) = next else {
                    return Ok(());
                };
                search.candidate = Some(BoundedCandidate::new(tree, query_vertex, vertex, own));
            }
        }
    }
}
