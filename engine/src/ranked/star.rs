//! One star: a list of pivots for its centre, and the join of the one in hand.

use super::field::{Caps, Field};
use super::join::Join;
use super::pivots::{Pivots, Remainder};
use super::tree::Tree;
use super::{DEAD, RankedQuery, Sliced};
use crate::ranked::similarity::Score;

/// What a join is taken to cost before any has been seen.
const LIKELY_JOIN_WORK: u64 = 64;

#[derive(Clone, Debug)]
pub(super) struct Star {
    pub(super) pivots: Pivots,
    /// The most that the list's element scores in a match that is not accounted for.
    pub(super) level: Score,
    /// Whether a look-up may show the level to be lower.
    pub(super) is_unknown: bool,
    /// As the present fetch is.
    pub(super) is_eager: bool,
    pub(super) in_hand: Option<u32>,
    /// The work at which that was fetched.
    fetched_at: u64,
    join: Option<Box<Join>>,
    pub(super) tally: Tally,
}

/// What has been spent on a star, and what came of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) work: u64,
    pub(super) join_work: u64,
    /// What `join_work` was when the pivot in hand was fetched.
    pub(super) earlier_join_work: u64,
    pub(super) pivots: u64,
    pub(super) matches: u64,
}

impl Star {
    pub(super) fn new(field: &Field, pivots: Pivots) -> Self {
        let mut star = Self {
            pivots,
            level: DEAD,
            is_unknown: false,
            is_eager: false,
            in_hand: None,
            fetched_at: 0,
            join: None,
            tally: Tally::default(),
        };
        star.read_level(field);
        star
    }

    fn read_level(&mut self, field: &Field) {
        (self.level, self.is_unknown) = self.pivots.level(&field.scorer).unwrap_or((DEAD, false));
    }

    /// Fetches and joins pivots until the level moves or becomes known, or the search is over.
    pub(super) fn advance(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        (caps, sizes): (&Caps, &[usize]),
    ) -> Sliced<()> {
        let (centre, before) = (self.pivots.centre, (self.level, self.is_unknown));
        while (self.level, self.is_unknown) == before && caps.total >= field.best.need() {
            let (Some(pivot), Some(join)) = (self.in_hand, &mut self.join) else {
                field.tick()?;
                let early = self.is_eager.then(|| self.pivots.take_early(&field.scorer));
                self.in_hand =
                    (early.flatten()).or_else(|| self.pivots.advance(query, &mut field.scorer));
                let Some(pivot) = self.in_hand else {
                    self.read_level(field);
                    continue;
                };
                let join = self.join.get_or_insert_with(|| {
                    field.scorer.work += (query.vertex_count() * (8 + query.links.len())) as u64;
                    Box::new(Join::new(query, Tree::new(query, field, centre, sizes)))
                });
                join.start(query, field, caps, pivot);
                self.fetched_at = field.scorer.work;
                self.tally.pivots += 1;
                self.tally.earlier_join_work = self.tally.join_work;
                continue;
            };
            let started = field.scorer.work;
            let outcome = join.run(query, field, caps);
            self.tally.join_work += 3 + field.scorer.work - started;
            outcome?;
            field.mark_joined(query, centre, pivot);
            self.in_hand = None;
            // A short answer may have had all that there is to find.
            if !field.best.is_full() && field.last_kept > self.fetched_at {
                field.end_fetch();
            }
            self.read_level(field);
        }
        Ok(())
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.pivots.memory_bytes() + self.join.as_deref().map_or(0, Join::memory_bytes)
    }

    /// What is left if this star alone is to lower the caps by `gap`.
    pub(super) fn remainder(&self, field: &Field, gap: Score) -> Remainder {
        let mut remainder = self.pivots.remainder(&field.scorer, self.level - gap);
        remainder.pivots += usize::from(self.in_hand.is_some());
        remainder
    }

    /// About the work that a remainder takes.
    pub(super) fn work_for(&self, remainder: Remainder) -> u64 {
        let each = (self.tally.join_work + LIKELY_JOIN_WORK) / (self.tally.pivots + 1);
        (remainder.pivots as u64).saturating_mul(each) + remainder.lookup_work
    }
}
