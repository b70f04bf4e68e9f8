//! What the stars of a search have in common.

use fixedbitset::FixedBitSet;

use super::budget::{BudgetExhausted, Budgeted};
use super::top_k::TopKHeap;
use crate::ranked::query::{RankedMatch, RankedQuery};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::Score;

#[derive(Clone, Debug)]
pub(super) struct TopKContext {
    pub(super) scorer: SimilarityScorer,
    pub(super) top_k: TopKHeap,
    /// The work at which this slice ends.
    pub(super) work_limit: u64,
    /// Whether the present fetch has changed what is worth fetching, and so is over.
    pub(super) fetch_ended_early: bool,
    /// By link: whether the matches now sought lack it altogether.
    pub(super) is_group_missing: Vec<bool>,
    /// The work at which a match was last kept.
    pub(super) work_at_last_match: u64,
    /// For each pattern vertex, a bit for each vertex whose matches there are all accounted for.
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

    /// Counts a little work, unless the slice is over.
    #[inline]
    pub(super) fn tick(&mut self) -> Budgeted<()> {
        if self.scorer.work >= self.work_limit {
            return Err(BudgetExhausted);
        }
        self.scorer.work += 1;
        Ok(())
    }

    /// As [`TopKHeap::add`]. The match that fills the answer ends the fetch.
    pub(super) fn insert_match(&mut self, total: Score, vertices: &[u32], edges: Box<[u32]>) {
        let was_full = self.top_k.is_full();
        self.top_k.insert(total, vertices, edges);
        self.scorer.work += 16;
        self.work_at_last_match = self.scorer.work;
        if self.top_k.is_full() && !was_full {
            self.end_fetch();
        }
    }

    pub(super) fn end_fetch(&mut self) {
        (self.work_limit, self.fetch_ended_early) = (0, true);
    }

    /// As [`SimilarityScorer::vertex`], for the matches that are not yet accounted for.
    #[inline]
    pub(super) fn score_vertex(
        &mut self,
        query_vertex: usize,
        vertex: u32,
        min_score: Score,
    ) -> Option<Score> {
        if self.joined_pivots[query_vertex].contains(vertex as usize) {
            return None;
        }
        self.scorer.score_vertex(query_vertex, vertex, min_score)
    }

    pub(super) fn mark_joined(&mut self, query: &RankedQuery, query_vertex: usize, vertex: u32) {
        let joined = &mut self.joined_pivots[query_vertex];
        if joined.is_empty() {
            *joined = FixedBitSet::with_capacity(query.graph().vertex_bound());
        }
        joined.insert(vertex as usize);
    }

    /// Turns to the matches that lack exactly these links.
    pub(super) fn start_round(&mut self, missing: &[usize]) {
        self.is_group_missing.fill(false);
        missing
            .iter()
            .for_each(|&group| self.is_group_missing[group] = true);
        self.joined_pivots.fill(FixedBitSet::new());
    }
}

/// The most that each part can score in a match that is not yet accounted for.
#[derive(Clone, Debug, Default)]
pub(super) struct UpperBounds {
    pub(super) vertices: Vec<Score>,
    /// 0 for one that is absent.
    pub(super) edge_groups: Vec<Score>,
    /// Their sum, or less than 0 if there is no such match.
    pub(super) total: Score,
}
