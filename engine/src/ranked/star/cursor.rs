//! One star: a list of pivots for its centre, and the join of the one in hand.

use super::budget::Budgeted;
use super::context::{TopKContext, UpperBounds};
use super::join::PivotJoin;
use super::pivots::{FetchEstimate, PivotList};
use crate::ranked::IMPOSSIBLE;
use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::Score;

/// What a join is taken to cost before any has been seen.
const PRIOR_JOIN_WORK: u64 = 64;

#[derive(Clone, Debug)]
pub(super) struct StarCursor {
    pub(super) pivots: PivotList,
    /// The most that the list's element scores in a match that is not accounted for.
    pub(super) head_bound: Score,
    /// Whether a look-up may show the level to be lower.
    pub(super) needs_lookup: bool,
    /// As the present fetch is.
    pub(super) is_eager: bool,
    pub(super) current_pivot: Option<u32>,
    /// The work at which that was fetched.
    work_at_fetch: u64,
    join: Option<Box<PivotJoin>>,
    pub(super) stats: StarStats,
}

/// What has been spent on a star, and what came of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StarStats {
    pub(super) work: u64,
    pub(super) join_work: u64,
    /// What `join_work` was when the pivot in hand was fetched.
    pub(super) earlier_join_work: u64,
    pub(super) pivots: u64,
    pub(super) matches: u64,
}

impl StarCursor {
    pub(super) fn new(context: &TopKContext, pivots: PivotList) -> Self {
        let mut star = Self {
            pivots,
            head_bound: IMPOSSIBLE,
            needs_lookup: false,
            is_eager: false,
            current_pivot: None,
            work_at_fetch: 0,
            join: None,
            stats: StarStats::default(),
        };
        star.read_head_bound(context);
        star
    }

    fn read_head_bound(&mut self, context: &TopKContext) {
        (self.head_bound, self.needs_lookup) = self
            .pivots
            .head_bound(&context.scorer)
            .unwrap_or((IMPOSSIBLE, false));
    }

    /// Fetches and joins pivots until the level moves or becomes known, or the search is over.
    pub(super) fn advance(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        (bounds, candidate_counts): (&UpperBounds, &[usize]),
    ) -> Budgeted<()> {
        let (centre, before) = (self.pivots.centre, (self.head_bound, self.needs_lookup));
        while (self.head_bound, self.needs_lookup) == before
            && bounds.total >= context.top_k.min_score()
        {
            let (Some(pivot), Some(join)) = (self.current_pivot, &mut self.join) else {
                context.tick()?;
                let early = self
                    .is_eager
                    .then(|| self.pivots.take_early(&context.scorer));
                self.current_pivot =
                    (early.flatten()).or_else(|| self.pivots.advance(query, &mut context.scorer));
                let Some(pivot) = self.current_pivot else {
                    self.read_head_bound(context);
                    continue;
                };
                let join = self.join.get_or_insert_with(|| {
                    context.scorer.work +=
                        (query.vertex_count() * (8 + query.edge_groups.len())) as u64;
                    Box::new(PivotJoin::new(query, context, centre, candidate_counts))
                });
                join.start(query, context, bounds, pivot);
                self.work_at_fetch = context.scorer.work;
                self.stats.pivots += 1;
                self.stats.earlier_join_work = self.stats.join_work;
                continue;
            };
            let started = context.scorer.work;
            let outcome = join.run(query, context, bounds);
            self.stats.join_work += 3 + context.scorer.work - started;
            outcome?;
            context.mark_joined(query, centre, pivot);
            self.current_pivot = None;
            // A short answer may have had all that there is to find.
            if !context.top_k.is_full() && context.work_at_last_match > self.work_at_fetch {
                context.end_fetch();
            }
            self.read_head_bound(context);
        }
        Ok(())
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.pivots.memory_bytes() + self.join.as_deref().map_or(0, PivotJoin::memory_bytes)
    }

    /// What is left if this star alone is to lower the caps by `gap`.
    pub(super) fn estimate_to_close(&self, context: &TopKContext, gap: Score) -> FetchEstimate {
        let mut estimate = self
            .pivots
            .estimate_down_to(&context.scorer, self.head_bound - gap);
        estimate.pivots += usize::from(self.current_pivot.is_some());
        estimate
    }

    /// About the work that a remainder takes.
    pub(super) fn work_for(&self, estimate: FetchEstimate) -> u64 {
        let each = (self.stats.join_work + PRIOR_JOIN_WORK) / (self.stats.pivots + 1);
        (estimate.pivots as u64).saturating_mul(each) + estimate.lookup_work
    }
}
