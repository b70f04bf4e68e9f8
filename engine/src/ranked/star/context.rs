//! The state that all the stars and joins of one STAR search share.

use fixedbitset::FixedBitSet;

use super::top_k::TopKHeap;
use crate::progress::{BudgetExhausted, Budgeted};
use crate::ranked::query::{RankedMatch, RankedQuery};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::Score;

/// What every part of a STAR search reads and updates: the scorer, the best matches so far, the
/// budget, and the pivots that are already joined.
#[derive(Clone, Debug)]
pub(super) struct TopKContext {
    pub(super) scorer: SimilarityScorer,
    pub(super) top_k: TopKHeap,
    /// The value of the scorer's `work` at which [`Self::tick`] fails: the end of the time slice or
    /// of the fetch, whichever is first.
    pub(super) work_limit: u64,
    /// Whether the current fetch was ended by [`Self::end_fetch`], not by its budget.
    pub(super) fetch_ended_early: bool,
    /// For each edge group, whether the matches that this round seeks lack all of its edges.
    pub(super) is_group_missing: Vec<bool>,
    /// The scorer's `work` when a match last entered the heap.
    pub(super) work_at_last_match: u64,
    /// For each query vertex, the data vertices that have been joined as its pivots in this round.
    /// Every good match that uses one has been seen, so other joins skip them. A set is allocated
    /// when it gets its first member.
    joined_pivots: Vec<FixedBitSet>,
}

impl TopKContext {
    pub(super) fn new(scorer: SimilarityScorer) -> Self {
        let query = &scorer.query;
        Self {
            top_k: TopKHeap::new(query.top_k),
            work_limit: 0,
            fetch_ended_early: false,
            work_at_last_match: 0,
            is_group_missing: vec![false; query.edge_groups.len()],
            joined_pivots: vec![FixedBitSet::new(); query.vertex_count()],
            scorer,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let joined = self
            .joined_pivots
            .iter()
            .map(|set| size_of_val(set.as_slice()));
        let each_match = 2 * size_of::<RankedMatch>() + 4 * self.scorer.query.element_count();
        self.scorer.memory_bytes() + joined.sum::<usize>() + self.top_k.len() * each_match
    }

    /// Counts one unit of work, or fails if the budget is spent.
    #[inline]
    pub(super) fn tick(&mut self) -> Budgeted<()> {
        if self.scorer.work >= self.work_limit {
            return Err(BudgetExhausted);
        }
        self.scorer.work += 1;
        Ok(())
    }

    /// As [`TopKHeap::insert`]. The match that fills the heap ends the fetch: from then on there is
    /// a score to beat, which changes what is worth fetching.
    pub(super) fn insert_match(&mut self, total: Score, vertices: &[u32], edges: Box<[u32]>) {
        let was_full = self.top_k.is_full();
        self.top_k.insert(total, vertices, edges);
        self.scorer.work += 16;
        self.work_at_last_match = self.scorer.work;
        if self.top_k.is_full() && !was_full {
            self.end_fetch();
        }
    }

    /// Makes the next [`Self::tick`] fail, so that the search comes back for a new decision.
    pub(super) fn end_fetch(&mut self) {
        (self.work_limit, self.fetch_ended_early) = (0, true);
    }

    /// As [`SimilarityScorer::score_vertex`], but `None` for a pivot that has been joined, since it
    /// is in no unseen match.
    #[inline]
    pub(super) fn score_vertex(
        &mut self,
        query_vertex: usize,
        vertex: u32,
        min_score: Score,
    ) -> Budgeted<Option<Score>> {
        if self.joined_pivots[query_vertex].contains(vertex as usize) {
            return Ok(None);
        }
        self.scorer.score_vertex(query_vertex, vertex, min_score)
    }

    /// Records that every good match in which `query_vertex` takes `vertex` has been seen.
    pub(super) fn mark_joined(&mut self, query: &RankedQuery, query_vertex: usize, vertex: u32) {
        let joined = &mut self.joined_pivots[query_vertex];
        if joined.is_empty() {
            *joined = FixedBitSet::with_capacity(query.graph().vertex_bound());
        }
        joined.insert(vertex as usize);
    }

    /// Turns to the matches that lack exactly the edge groups in `missing`.
    pub(super) fn start_round(&mut self, missing: &[usize]) {
        self.is_group_missing.fill(false);
        missing
            .iter()
            .for_each(|&group| self.is_group_missing[group] = true);
        self.joined_pivots.fill(FixedBitSet::new());
    }
}

/// The most that each query vertex and edge group can score in a match that is still unseen. Within
/// a round, these only fall.
#[derive(Clone, Debug, Default)]
pub(super) struct UpperBounds {
    /// One for each query vertex.
    pub(super) vertices: Vec<Score>,
    /// One for each edge group. That of a missing group is 0.
    pub(super) edge_groups: Vec<Score>,
    /// Their sum, which is the threshold algorithm's upper bound. Negative if no match is unseen.
    pub(super) total: Score,
}
