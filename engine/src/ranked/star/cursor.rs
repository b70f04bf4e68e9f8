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
    pub(super) fn new(field: &TopKContext, pivots: PivotList) -> Self {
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
        star.read_head_bound(field);
        star
    }

    fn read_head_bound(&mut self, field: &TopKContext) {
        (self.head_bound, self.needs_lookup) = self
            .pivots
            .head_bound(&field.scorer)
            .unwrap_or((IMPOSSIBLE, false));
    }

    /// Fetches and joins pivots until the level moves or becomes known, or the search is over.
    pub(super) fn advance(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        (caps, sizes): (&UpperBounds, &[usize]),
    ) -> Budgeted<()> {
        let (centre, before) = (self.pivots.centre, (self.head_bound, self.needs_lookup));
        while (self.head_bound, self.needs_lookup) == before
            && caps.total >= field.top_k.min_score()
        {
            let (Some(pivot), Some(join)) = (self.current_pivot, &mut self.join) else {
                field.tick()?;
                let early = self.is_eager.then(|| self.pivots.take_early(&field.scorer));
                self.current_pivot =
                    (early.flatten()).or_else(|| self.pivots.advance(query, &mut field.scorer));
                let Some(pivot) = self.current_pivot else {
                    self.read_head_bound(field);
                    continue;
                };
                let join = self.join.get_or_insert_with(|| {
                    field.scorer.work +=
                        (query.vertex_count() * (8 + query.edge_groups.len())) as u64;
                    Box::new(PivotJoin::new(query, field, centre, sizes))
                });
                join.start(query, field, caps, pivot);
                self.work_at_fetch = field.scorer.work;
                self.stats.pivots += 1;
                self.stats.earlier_join_work = self.stats.join_work;
                continue;
            };
            let started = field.scorer.work;
            let outcome = join.run(query, field, caps);
            self.stats.join_work += 3 + field.scorer.work - started;
            outcome?;
            field.mark_joined(query, centre, pivot);
            self.current_pivot = None;
            // A short answer may have had all that there is to find.
            if !field.top_k.is_full() && field.work_at_last_match > self.work_at_fetch {
                field.end_fetch();
            }
            self.read_head_bound(field);
        }
        Ok(())
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.pivots.memory_bytes() + self.join.as_deref().map_or(0, PivotJoin::memory_bytes)
    }

    /// What is left if this star alone is to lower the caps by `gap`.
    pub(super) fn estimate_to_close(&self, field: &TopKContext, gap: Score) -> FetchEstimate {
        let mut remainder = self
            .pivots
            .estimate_down_to(&field.scorer, self.head_bound - gap);
        remainder.pivots += usize::from(self.current_pivot.is_some());
        remainder
    }

    /// About the work that a remainder takes.
    pub(super) fn work_for(&self, remainder: FetchEstimate) -> u64 {
        let each = (self.stats.join_work + PRIOR_JOIN_WORK) / (self.stats.pivots + 1);
        (remainder.pivots as u64).saturating_mul(each) + remainder.lookup_work
    }
}
