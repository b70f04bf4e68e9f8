//! What a planner sees of a search: L2P's static, ranking and context features. None of them names
//! a label or a type, so a planner can be carried to another graph.

use super::context::TopKContext;
use super::pivots::PivotOrder;
use super::round::StarRound;
use super::search::{StarPhase, StarSearch};
use super::star::StarCursor;
use super::{QueryVertexMask, RankedQuery, SimilarityScorer, singleton};
use crate::ranked::similarity::{SCORE_ONE, Score};

/// The work of describing one star, and of a small network's scoring it.
const WORK_PER_STAR: u64 = 8;

/// The number of features of a whole search.
pub const SEARCH_FEATURES: usize = 14;
/// The number of features of one star.
pub const STAR_FEATURES: usize = 24;

/// A search that needs an [`Action`](super::Action).
#[derive(Clone, Debug, Default)]
pub struct PlannerFeatures {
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
pub(crate) fn count_feature(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1_f32.to_bits();
    bits as f32 / (1 << 25) as f32
}

/// As [`logarithm`], with work too small to matter near 0.
#[inline]
fn work_feature(work: u64) -> f32 {
    count_feature(work / 64)
}

/// A difference of scores, in thirds of one element's.
#[inline]
pub(crate) fn score_feature(score: Score) -> f32 {
    (score as f32 * (3.0 / SCORE_ONE as f32)).clamp(-3.0, 3.0)
}

impl StarSearch {
    /// Describes a search that is undecided, and charges it for a planner's work.
    pub fn observe(&mut self, situation: &mut PlannerFeatures) {
        let StarPhase::Searching(round, _) = &self.phase else {
            return;
        };
        let view = PlannerFeatureExtractor::new(&self.query, &self.context, round);
        situation.stars.clear();
        (situation.stars).extend((0..round.stars.len()).map(|number| view.star(number)));
        // The first feature of a star is its likely work, which means most beside the others'.
        let least = (situation.stars.iter()).fold(f32::MAX, |least, star| least.min(star[0]));
        situation.stars.iter_mut().for_each(|star| star[0] -= least);
        situation.search = view.search(least);
        situation.has_match = self.context.top_k.len() > 0;
        self.context.scorer.work += WORK_PER_STAR * round.stars.len() as u64;
        situation.steps = self.steps();
    }
}

struct PlannerFeatureExtractor<'a> {
    query: &'a RankedQuery,
    context: &'a TopKContext,
    scorer: &'a SimilarityScorer,
    round: &'a StarRound,
    /// How far the bound must fall for the search to end.
    gap: Score,
    /// The pattern vertices whose term is like no label.
    name_vertices: QueryVertexMask,
}

impl<'a> PlannerFeatureExtractor<'a> {
    fn new(query: &'a RankedQuery, field: &'a TopKContext, round: &'a StarRound) -> Self {
        let scorer = &field.scorer;
        let names = (0..query.vertex_count()).filter(|&vertex| scorer.has_name_term(vertex));
        Self {
            query,
            context: field,
            scorer,
            round,
            gap: round.bounds.total - field.top_k.min_score(),
            name_vertices: names.map(singleton).sum(),
        }
    }

    fn search(&self, least_work: f32) -> [f32; SEARCH_FEATURES] {
        let (query, best, stars) = (self.query, &self.context.top_k, &self.round.stars);
        let (work, bound) = (self.scorer.work, self.round.bounds.total);
        let mean = best.sum * SCORE_ONE as f64 / best.len().max(1) as f64;
        let is_untold = |star: &&StarCursor| star.needs_lookup && star.stats.work == 0;
        [
            // Static.
            count_feature(query.vertex_count() as u64),
            f32::from(query.edge_groups.len() >= query.vertex_count()),
            count_feature(self.name_vertices.count_ones().into()),
            // Ranking.
            f32::from(best.len() > 0),
            f32::from(best.is_full()),
            best.len() as f32 / query.top_k.max(1) as f32,
            2.0 * count_feature(best.len().min(15) as u64),
            if best.is_full() {
                score_feature(self.gap)
            } else {
                0.0
            },
            if best.len() > 0 {
                score_feature(bound - mean as Score)
            } else {
                0.0
            },
            score_feature(query.element_count() as Score * SCORE_ONE - bound),
            // Context.
            work_feature(work),
            work_feature(work - self.context.work_at_last_match),
            least_work,
            count_feature(stars.iter().filter(is_untold).count() as u64),
        ]
    }

    fn star(&self, number: usize) -> [f32; STAR_FEATURES] {
        let (query, scorer, star) = (self.query, self.scorer, &self.round.stars[number]);
        let (tally, centre) = (&star.stats, star.pivots.centre);
        let is_term = star.pivots.order == PivotOrder::Term;
        let term = query.vertex_terms[centre].as_ref().filter(|_| is_term);
        let links = query
            .edge_groups
            .iter()
            .filter(|it| it.ends.contains(&centre));
        let neighbours = links.fold(0, |all, link| all | singleton(link.other_end(centre)));

        let remainder = star.estimate_to_close(self.context, self.gap);
        let name = star.pivots.next_name();
        let [batch, next_batch] = star.pivots.next_batches(scorer);
        let known = name.map_or(batch, |(score, _)| score.max(batch));
        let pivot = star.current_pivot.or(name.map(|(_, vertex)| vertex));
        let degree = pivot.map_or(0, |pivot| query.graph().topology.degree(pivot));
        let on_pivot =
            (star.current_pivot).map_or(0, |_| tally.join_work - tally.earlier_join_work);
        [
            work_feature(star.work_for(remainder)),
            // Static.
            f32::from(is_term && self.name_vertices & singleton(centre) != 0),
            f32::from(matches!(star.pivots.order, PivotOrder::EdgeGroup(_))),
            term.map_or(0.0, |term| 2.0 * count_feature(term.len() as u64 / 4)),
            2.0 * count_feature(neighbours.count_ones().into()),
            2.0 * count_feature((neighbours & self.name_vertices).count_ones().into()),
            // Ranking.
            score_feature(SCORE_ONE - star.head_bound),
            score_feature(star.head_bound - known),
            score_feature(batch - next_batch),
            f32::from(star.needs_lookup),
            f32::from(star.head_bound - self.gap > known.max(query.min_term_score)),
            f32::from(
                self.context.top_k.is_full()
                    && star.head_bound - self.gap > next_batch
                    && batch >= known,
            ),
            count_feature(remainder.pivots as u64),
            work_feature(remainder.lookup_work),
            count_feature(if is_term {
                scorer.name_matches(centre).len() as u64
            } else {
                0
            }),
            count_feature(degree as u64),
            // Context.
            f32::from(self.round.last_fetched == Some(number)),
            f32::from(tally.work == 0),
            work_feature(tally.work),
            tally.work as f32 / scorer.work.max(1) as f32,
            count_feature(tally.pivots),
            count_feature(tally.join_work / 16 / tally.pivots.max(1)),
            work_feature(on_pivot),
            count_feature(tally.matches),
        ]
    }
}
