//! What the stars of a search have in common.

use super::best::Best;
use super::{Paused, RankedMatch, RankedQuery, Scorer, Sliced};
use crate::ranked::similarity::Score;

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) scorer: Scorer,
    pub(super) best: Best,
    /// The work at which this slice ends.
    pub(super) until: u64,
    /// Whether the present fetch has changed what is worth fetching, and so is over.
    pub(super) has_news: bool,
    /// By link: whether the matches now sought lack it altogether.
    pub(super) absent: Vec<bool>,
    /// The work at which a match was last kept.
    pub(super) last_kept: u64,
    /// For each pattern vertex, a bit for each vertex whose matches there are all accounted for.
    joined: Vec<Vec<u64>>,
}

impl Field {
    pub(super) fn new(scorer: Scorer) -> Self {
        let query = &scorer.query;
        Self {
            best: Best::new(query.top_k),
            until: 0,
            has_news: false,
            last_kept: 0,
            absent: vec![false; query.links.len()],
            joined: vec![Vec::new(); query.vertex_count()],
            scorer,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let joined = self.joined.iter().map(|words| size_of_val(&words[..]));
        let each_match = 2 * size_of::<RankedMatch>() + 4 * self.scorer.query.element_count();
        self.scorer.memory_bytes() + joined.sum::<usize>() + self.best.len() * each_match
    }

    /// Counts a little work, unless the slice is over.
    #[inline]
    pub(super) fn tick(&mut self) -> Sliced<()> {
        if self.scorer.work >= self.until {
            return Err(Paused);
        }
        self.scorer.work += 1;
        Ok(())
    }

    /// As [`Best::add`]. The match that fills the answer ends the fetch.
    pub(super) fn keep(&mut self, total: Score, vertices: &[u32], edges: Box<[u32]>) {
        let was_full = self.best.is_full();
        self.best.add(total, vertices, edges);
        self.scorer.work += 16;
        self.last_kept = self.scorer.work;
        if self.best.is_full() && !was_full {
            self.end_fetch();
        }
    }

    pub(super) fn end_fetch(&mut self) {
        (self.until, self.has_news) = (0, true);
    }

    /// As [`Scorer::vertex`], for the matches that are not yet accounted for.
    #[inline]
    pub(super) fn vertex(&mut self, subject: usize, vertex: u32, need: Score) -> Option<Score> {
        let word = self.joined[subject].get(vertex as usize / 64);
        if word.is_some_and(|word| word >> (vertex % 64) & 1 == 1) {
            return None;
        }
        self.scorer.vertex(subject, vertex, need)
    }

    pub(super) fn mark_joined(&mut self, query: &RankedQuery, subject: usize, vertex: u32) {
        let words = &mut self.joined[subject];
        if words.is_empty() {
            *words = vec![0; query.graph().vertex_bound().div_ceil(64)];
        }
        words[vertex as usize / 64] |= 1 << (vertex % 64);
    }

    /// Turns to the matches that lack exactly these links.
    pub(super) fn start_round(&mut self, absent: &[usize]) {
        self.absent.fill(false);
        absent.iter().for_each(|&link| self.absent[link] = true);
        self.joined.fill(Vec::new());
    }
}

/// The most that each part can score in a match that is not yet accounted for.
#[derive(Clone, Debug, Default)]
pub(super) struct Caps {
    pub(super) vertices: Vec<Score>,
    /// 0 for one that is absent.
    pub(super) links: Vec<Score>,
    /// Their sum, or less than 0 if there is no such match.
    pub(super) total: Score,
}
