//! What a planner sees of a search: L2P's static, ranking and context features. None of them names
//! a label or a type, so a planner can be carried to another graph.

use super::field::Field;
use super::pivots::Key;
use super::round::Round;
use super::search::{Stage, StarSearch};
use super::star::Star;
use super::{RankedQuery, Scorer, Vertices, only};
use crate::ranked::similarity::{ONE, Score};

/// The work of describing one star, and of a small network's scoring it.
const WORK_PER_STAR: u64 = 8;

/// The number of features of a whole search.
pub const SEARCH_FEATURES: usize = 14;
/// The number of features of one star.
pub const STAR_FEATURES: usize = 24;

/// A search that needs an [`Action`](super::Action).
#[derive(Clone, Debug, Default)]
pub struct Situation {
    /// What all the stars have in common.
    pub search: [f32; SEARCH_FEATURES],
    /// Never empty.
    pub stars: Vec<[f32; STAR_FEATURES]>,
    /// The work so far.
    pub steps: u64,
    /// Whether the answer so far has a match.
    pub has_match: bool,
}

/// About the logarithm to base 16 of one more than `count`, which is what a float's bits are.
#[inline]
pub(crate) fn logarithm(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1_f32.to_bits();
    bits as f32 / (1 << 25) as f32
}

/// As [`logarithm`], with work too small to matter near 0.
#[inline]
fn effort(work: u64) -> f32 {
    logarithm(work / 64)
}

/// A difference of scores, in thirds of one element's.
#[inline]
pub(crate) fn thirds(score: Score) -> f32 {
    (score as f32 * (3.0 / ONE as f32)).clamp(-3.0, 3.0)
}

impl StarSearch {
    /// Describes a search that is undecided, and charges it for a planner's work.
    pub fn observe(&mut self, situation: &mut Situation) {
        let Stage::Searching(round, _) = &self.stage else {
            return;
        };
        let view = View::new(&self.query, &self.field, round);
        situation.stars.clear();
        (situation.stars).extend((0..round.stars.len()).map(|number| view.star(number)));
        // The first feature of a star is its likely work, which means most beside the others'.
        let least = (situation.stars.iter()).fold(f32::MAX, |least, star| least.min(star[0]));
        situation.stars.iter_mut().for_each(|star| star[0] -= least);
        situation.search = view.search(least);
        situation.has_match = self.field.best.len() > 0;
        self.field.scorer.work += WORK_PER_STAR * round.stars.len() as u64;
        situation.steps = self.steps();
    }
}

struct View<'a> {
    query: &'a RankedQuery,
    field: &'a Field,
    scorer: &'a Scorer,
    round: &'a Round,
    /// How far the bound must fall for the search to end.
    gap: Score,
    /// The pattern vertices whose term is like no label.
    names: Vertices,
}

impl<'a> View<'a> {
    fn new(query: &'a RankedQuery, field: &'a Field, round: &'a Round) -> Self {
        let scorer = &field.scorer;
        let names = (0..query.vertex_count()).filter(|&vertex| scorer.is_name(vertex));
        Self {
            query,
            field,
            scorer,
            round,
            gap: round.caps.total - field.best.need(),
            names: names.map(only).sum(),
        }
    }

    fn search(&self, least_work: f32) -> [f32; SEARCH_FEATURES] {
        let (query, best, stars) = (self.query, &self.field.best, &self.round.stars);
        let (work, bound) = (self.scorer.work, self.round.caps.total);
        let mean = best.sum * ONE as f64 / best.len().max(1) as f64;
        let is_untold = |star: &&Star| star.is_unknown && star.tally.work == 0;
        [
            // Static.
            logarithm(query.vertex_count() as u64),
            f32::from(query.links.len() >= query.vertex_count()),
            logarithm(self.names.count_ones().into()),
            // Ranking.
            f32::from(best.len() > 0),
            f32::from(best.is_full()),
            best.len() as f32 / query.top_k.max(1) as f32,
            2.0 * logarithm(best.len().min(15) as u64),
            if best.is_full() {
                thirds(self.gap)
            } else {
                0.0
            },
            if best.len() > 0 {
                thirds(bound - mean as Score)
            } else {
                0.0
            },
            thirds(query.element_count() as Score * ONE - bound),
            // Context.
            effort(work),
            effort(work - self.field.last_kept),
            least_work,
            logarithm(stars.iter().filter(is_untold).count() as u64),
        ]
    }

    fn star(&self, number: usize) -> [f32; STAR_FEATURES] {
        let (query, scorer, star) = (self.query, self.scorer, &self.round.stars[number]);
        let (tally, centre) = (&star.tally, star.pivots.centre);
        let is_term = star.pivots.key == Key::Term;
        let term = query.vertex_terms[centre].as_ref().filter(|_| is_term);
        let links = query.links.iter().filter(|it| it.ends.contains(&centre));
        let neighbours = links.fold(0, |all, link| all | only(link.other_end(centre)));

        let remainder = star.remainder(self.field, self.gap);
        let name = star.pivots.next_name();
        let [batch, next_batch] = star.pivots.next_batches(scorer);
        let known = name.map_or(batch, |(score, _)| score.max(batch));
        let pivot = star.in_hand.or(name.map(|(_, vertex)| vertex));
        let degree = pivot.map_or(0, |pivot| query.graph().topology.degree(pivot));
        let on_pivot = (star.in_hand).map_or(0, |_| tally.join_work - tally.earlier_join_work);
        [
            effort(star.work_for(remainder)),
            // Static.
            f32::from(is_term && self.names & only(centre) != 0),
            f32::from(matches!(star.pivots.key, Key::Link(_))),
            term.map_or(0.0, |term| 2.0 * logarithm(term.len() as u64 / 4)),
            2.0 * logarithm(neighbours.count_ones().into()),
            2.0 * logarithm((neighbours & self.names).count_ones().into()),
            // Ranking.
            thirds(ONE - star.level),
            thirds(star.level - known),
            thirds(batch - next_batch),
            f32::from(star.is_unknown),
            f32::from(star.level - self.gap > known.max(query.least)),
            f32::from(
                self.field.best.is_full() && star.level - self.gap > next_batch && batch >= known,
            ),
            logarithm(remainder.pivots as u64),
            effort(remainder.lookup_work),
            logarithm(if is_term {
                scorer.named(centre).len() as u64
            } else {
                0
            }),
            logarithm(degree as u64),
            // Context.
            f32::from(self.round.last == Some(number)),
            f32::from(tally.work == 0),
            effort(tally.work),
            tally.work as f32 / scorer.work.max(1) as f32,
            logarithm(tally.pivots),
            logarithm(tally.join_work / 16 / tally.pivots.max(1)),
            effort(on_pivot),
            logarithm(tally.matches),
        ]
    }
}
