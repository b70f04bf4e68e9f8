//! Computes what a planner sees of a search: L2P's static, ranking and context features.
//!
//! Static features describe the query, ranking features the scores and bounds, and context features
//! the work done. None names a label or a type, so a planner can be carried to another graph.
//! Stored models depend on their order and meaning.

use super::context::TopKContext;
use super::cursor::StarCursor;
use super::pivots::PivotOrder;
use super::planner::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES};
use super::round::StarRound;
use crate::ranked::feature_scaling::{count_feature, score_feature, work_feature};
use crate::ranked::query::{QueryVertexMask, RankedQuery, singleton};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// A view of a search between two fetches, from which [`PlannerFeatures`] are computed.
pub(super) struct PlannerFeatureExtractor<'a> {
    query: &'a RankedQuery,
    context: &'a TopKContext,
    scorer: &'a SimilarityScorer,
    round: &'a StarRound,
    /// How far the upper bound is above the score needed to enter the heap. The round ends when
    /// this is negative.
    gap: Score,
    /// The query vertices whose terms seem to mean names, not labels.
    name_vertices: QueryVertexMask,
}

impl<'a> PlannerFeatureExtractor<'a> {
    pub(super) fn new(
        query: &'a RankedQuery,
        context: &'a TopKContext,
        round: &'a StarRound,
    ) -> Self {
        let scorer = &context.scorer;
        let names = (0..query.vertex_count()).filter(|&vertex| scorer.has_name_term(vertex));
        Self {
            query,
            context,
            scorer,
            round,
            gap: round.bounds.total - context.top_k.min_score(),
            name_vertices: names.map(singleton).sum(),
        }
    }

    /// Fills in all of `features` but the steps.
    pub(super) fn write_to(&self, features: &mut PlannerFeatures) {
        let stars = &mut features.stars;
        stars.clear();
        stars.extend((0..self.round.stars.len()).map(|number| self.star(number)));
        // A star's first feature is the estimated work of ending the round with it. That matters
        // only in comparison, so it is given relative to the cheapest star's.
        let least = stars
            .iter()
            .fold(f32::MAX, |least, star| least.min(star[0]));
        stars.iter_mut().for_each(|star| star[0] -= least);
        features.search = self.search(least);
        features.has_match = self.context.top_k.len() > 0;
    }

    /// The features of the whole search. `least_work` is the cheapest star's first feature.
    fn search(&self, least_work: f32) -> [f32; SEARCH_FEATURES] {
        let (query, top_k, stars) = (self.query, &self.context.top_k, &self.round.stars);
        let (work, bound) = (self.scorer.work, self.round.bounds.total);
        let mean = top_k.sum * SCORE_ONE as f64 / top_k.len().max(1) as f64;
        let is_unread = |star: &&StarCursor| star.needs_lookup && star.stats.work == 0;
        [
            // Static: the query's size, whether it has as many edge groups as vertices (and so a
            // cycle), and how many of its terms are names.
            count_feature(query.vertex_count() as u64),
            f32::from(query.edge_groups.len() >= query.vertex_count()),
            count_feature(self.name_vertices.count_ones().into()),
            // Ranking: how full the heap is, and how the upper bound compares with the worst match,
            // the mean match and a perfect one.
            f32::from(top_k.len() > 0),
            f32::from(top_k.is_full()),
            top_k.len() as f32 / query.top_k.max(1) as f32,
            2.0 * count_feature(top_k.len().min(15) as u64),
            if top_k.is_full() {
                score_feature(self.gap)
            } else {
                0.0
            },
            if top_k.len() > 0 {
                score_feature(bound - mean as Score)
            } else {
                0.0
            },
            score_feature(query.element_count() as Score * SCORE_ONE - bound),
            // Context: the work in all, since the last match and still to come, and the stars whose
            // look-up has not begun.
            work_feature(work),
            work_feature(work - self.context.work_at_last_match),
            least_work,
            count_feature(stars.iter().filter(is_unread).count() as u64),
        ]
    }

    /// The features of one star.
    fn star(&self, number: usize) -> [f32; STAR_FEATURES] {
        let (query, scorer, star) = (self.query, self.scorer, &self.round.stars[number]);
        let (stats, centre) = (&star.stats, star.pivots.centre);
        let is_term = star.pivots.order == PivotOrder::Term;
        let term = query.vertex_terms[centre].as_ref().filter(|_| is_term);
        let groups = query
            .edge_groups
            .iter()
            .filter(|group| group.ends.contains(&centre));
        let neighbours = groups.fold(0, |all, group| all | singleton(group.other_end(centre)));

        let estimate = star.estimate_to_close(self.context, self.gap);
        let name = star.pivots.next_name();
        let [tier, next_tier] = star.pivots.next_tiers(scorer);
        let known = name.map_or(tier, |(score, _)| score.max(tier));
        let pivot = star.current_pivot.or(name.map(|(_, vertex)| vertex));
        let degree = pivot.map_or(0, |pivot| query.graph().topology.degree(pivot));
        let on_pivot =
            (star.current_pivot).map_or(0, |_| stats.join_work - stats.earlier_join_work);
        [
            work_feature(star.work_for(estimate)),
            // Static: what orders the list, the term's length, and the centre's neighbours.
            f32::from(is_term && self.name_vertices & singleton(centre) != 0),
            f32::from(matches!(star.pivots.order, PivotOrder::EdgeGroup(_))),
            term.map_or(0.0, |term| 2.0 * count_feature(term.len() as u64 / 4)),
            2.0 * count_feature(neighbours.count_ones().into()),
            2.0 * count_feature((neighbours & self.name_vertices).count_ones().into()),
            // Ranking: the scores at the head of the list, whether reading on could close the gap,
            // and how much there is to read.
            score_feature(SCORE_ONE - star.head_bound),
            score_feature(star.head_bound - known),
            score_feature(tier - next_tier),
            f32::from(star.needs_lookup),
            f32::from(star.head_bound - self.gap > known.max(query.min_term_score)),
            f32::from(
                self.context.top_k.is_full()
                    && star.head_bound - self.gap > next_tier
                    && tier >= known,
            ),
            count_feature(estimate.pivots as u64),
            work_feature(estimate.lookup_work),
            count_feature(if is_term {
                scorer.name_matches(centre).len() as u64
            } else {
                0
            }),
            count_feature(degree as u64),
            // Context: what the star has cost so far, and what it has found.
            f32::from(self.round.last_fetched == Some(number)),
            f32::from(stats.work == 0),
            work_feature(stats.work),
            stats.work as f32 / scorer.work.max(1) as f32,
            count_feature(stats.pivots),
            count_feature(stats.join_work / 16 / stats.pivots.max(1)),
            work_feature(on_pivot),
            count_feature(stats.matches),
        ]
    }
}
