//! What a planner sees of a search: L2P's static, ranking and context features. None of them names
//! a label or a type, so a planner can be carried to another graph.

use super::context::TopKContext;
use super::cursor::StarCursor;
use super::pivots::PivotOrder;
use super::planner::{PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES};
use super::round::StarRound;
use crate::ranked::feature_scaling::{count_feature, score_feature, work_feature};
use crate::ranked::query::{QueryVertexMask, RankedQuery, singleton};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

pub(super) struct PlannerFeatureExtractor<'a> {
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
    pub(super) fn new(
        query: &'a RankedQuery,
        field: &'a TopKContext,
        round: &'a StarRound,
    ) -> Self {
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

    pub(super) fn write_to(&self, features: &mut PlannerFeatures) {
        let stars = &mut features.stars;
        stars.clear();
        stars.extend((0..self.round.stars.len()).map(|number| self.star(number)));
        // The first feature of a star is its likely work, which means most beside the others'.
        let least = stars
            .iter()
            .fold(f32::MAX, |least, star| least.min(star[0]));
        stars.iter_mut().for_each(|star| star[0] -= least);
        features.search = self.search(least);
        features.has_match = self.context.top_k.len() > 0;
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
