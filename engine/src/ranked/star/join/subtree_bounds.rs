//! The most that a branch of the tree can score below a given vertex.
//!
//! Forgetting that vertices must differ and cycles close makes the branches independent. So each
//! is worked out once for each vertex, however many paths lead there, and a join never enters a
//! branch that cannot repay it.

use foldhash::HashMap;

use super::scan::JoinScan;
use super::tree::JoinTree;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::Score;
use crate::ranked::star::budget::Budgeted;
use crate::ranked::star::context::TopKContext;

/// A few megabytes. Forgetting costs time, never a match.
const MAX_MEMO_ENTRIES: usize = 200_000;
/// A branch that took less is worked out again as quickly as it would be found.
const MIN_MEMO_WORK: u64 = 12;

#[derive(Clone, Debug)]
pub(super) struct SubtreeBounds {
    /// By pattern vertex and its parent's vertex.
    memo: HashMap<(u32, u32), Score>,
    /// By pattern vertex: where the budget ran out.
    paused: Vec<Option<SubtreeSearch>>,
    /// By pattern vertex: its branch's bound below the vertex last tried for its parent.
    pub(super) latest: Vec<Score>,
    /// Until there are enough matches any will do, so a branch need only prove possible.
    is_feasibility_only: bool,
}

/// The search for one branch's best.
#[derive(Clone, Debug)]
struct SubtreeSearch {
    scan: JoinScan,
    best: Score,
    candidate: Option<BoundedCandidate>,
    work_at_start: u64,
}

/// A vertex whose children's branches are being bounded.
#[derive(Clone, Copy, Debug)]
pub(super) struct BoundedCandidate {
    pub(super) vertex: u32,
    /// What it scores itself, with each child's bound or else its cap.
    pub(super) bound: Score,
    next_child: usize,
}

impl BoundedCandidate {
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

    /// From now on, finds each branch's best.
    pub(super) fn tighten(&mut self) {
        self.is_feasibility_only = false;
        self.memo.retain(|_, bound| *bound == IMPOSSIBLE);
        self.paused.fill(None);
    }

    /// Bounds a trial's children. Its sum is then below `need`, or has all their bounds.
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
            // Another star may have raised `need` while this child's probe was paused.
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

    /// [`IMPOSSIBLE`] if the branch would spoil a match even with all else at its cap. That does not
    /// depend on the path, and stays true as caps fall and the need rises.
    fn bound_subtree(
        &mut self,
        (query, tree): (&RankedQuery, &JoinTree),
        context: &mut TopKContext,
        query_vertex: usize,
        from: u32,
    ) -> Budgeted<Score> {
        let node = &tree.nodes[query_vertex];
        let key = (query_vertex as u32, node.parent.map_or(0, |_| from));
        // A pivot is joined once, so what is below it will not be asked for again.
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
