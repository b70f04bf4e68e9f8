//! One star of the search: reads pivots from its list, and joins each in turn.

use super::context::{TopKContext, UpperBounds};
use super::join::PivotJoin;
use super::pivots::{FetchEstimate, PivotList};
use crate::progress::Budgeted;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::Score;

/// The work that a join is assumed to take, before the star has made any.
const PRIOR_JOIN_WORK: u64 = 64;

/// One star and how far it has been read: its list of pivots, and the join of the current one.
#[derive(Clone, Debug)]
pub(super) struct StarCursor {
    pub(super) pivots: PivotList,
    /// The most that the element which orders the list can score in an unseen match. It does not
    /// fall until the current pivot's join has ended, and is [`IMPOSSIBLE`] once the list has.
    pub(super) head_bound: Score,
    /// Whether `head_bound` is only the bound on names not yet found, which a look-up may lower.
    pub(super) needs_lookup: bool,
    /// Whether the current fetch is eager: see [`PivotList::take_early`].
    pub(super) is_eager: bool,
    /// The pivot whose join is under way.
    pub(super) current_pivot: Option<u32>,
    /// The scorer's `work` when that pivot was fetched.
    work_at_fetch: u64,
    /// Built for the first pivot, and reused for the others.
    join: Option<Box<PivotJoin>>,
    pub(super) stats: StarStats,
}

/// What has been spent on a star, and what came of it. The choice of the next star rests on these.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StarStats {
    /// All its work, in look-ups and in joins.
    pub(super) work: u64,
    /// The part of the work that was in joins.
    pub(super) join_work: u64,
    /// What `join_work` was when the current pivot was fetched.
    pub(super) earlier_join_work: u64,
    /// How many pivots have been fetched.
    pub(super) pivots: u64,
    /// How many matches its joins have put in the heap.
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

    /// Fetches and joins pivots until `head_bound` or `needs_lookup` changes, or until no unseen
    /// match can enter the heap.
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
                let started = join.start(query, context, bounds, pivot);
                self.work_at_fetch = context.scorer.work;
                self.stats.pivots += 1;
                self.stats.earlier_join_work = self.stats.join_work;
                started?;
                continue;
            };
            let started = context.scorer.work;
            let outcome = join.run(query, context, bounds);
            self.stats.join_work += 3 + context.scorer.work - started;
            outcome?;
            context.mark_joined(query, centre, pivot);
            self.current_pivot = None;
            // If the heap is still not full, this pivot's matches may be all that there are. That
            // is a good moment for a planner to halt.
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

    /// Estimates what is left to read if this star alone is to lower the upper bound by `gap`.
    pub(super) fn estimate_to_close(&self, context: &TopKContext, gap: Score) -> FetchEstimate {
        let mut estimate = self
            .pivots
            .estimate_down_to(&context.scorer, self.head_bound - gap);
        estimate.pivots += usize::from(self.current_pivot.is_some());
        estimate
    }

    /// Converts an estimate to work, at this star's mean cost of a join so far.
    pub(super) fn work_for(&self, estimate: FetchEstimate) -> u64 {
        let each = (self.stats.join_work + PRIOR_JOIN_WORK) / (self.stats.pivots + 1);
        (estimate.pivots as u64).saturating_mul(each) + estimate.lookup_work
    }
}
