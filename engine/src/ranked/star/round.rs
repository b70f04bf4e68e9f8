//! One run of the threshold algorithm: the decomposition of the query into stars, and the upper
//! bound that fetching from them lowers.

use super::context::{TopKContext, UpperBounds};
use super::cursor::StarCursor;
use super::pivots::{PivotList, PivotOrder};
use crate::progress::Budgeted;
use crate::ranked::IMPOSSIBLE;
use crate::ranked::query::RankedQuery;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// The stars that together seek the matches lacking one particular set of edge groups. In the first
/// round that set is empty.
#[derive(Clone, Debug)]
pub(super) struct StarRound {
    /// Never empty.
    pub(super) stars: Vec<StarCursor>,
    pub(super) bounds: UpperBounds,
    /// For each query vertex, about how many good candidates it has. Joins are ordered by these.
    candidate_counts: Vec<usize>,
    /// The star that was last fetched from.
    pub(super) last_fetched: Option<usize>,
}

impl StarRound {
    /// Makes a star for each query vertex with scored candidates, one for each with labels or an
    /// index seek, and one for each single query edge that only some types match.
    pub(super) fn new(query: &RankedQuery, context: &mut TopKContext) -> Self {
        let scorer = &context.scorer;
        let mut lists = Vec::with_capacity(query.element_count());
        let mut candidate_counts = vec![query.graph().vertex_bound(); query.vertex_count()];
        for (vertex, query_vertex) in query.plain.vertices.iter().enumerate() {
            if scorer.has_scored_candidates(vertex) {
                lists.push(PivotList::new(vertex, PivotOrder::Term));
            }
            if !scorer.is_restricted(vertex)
                && (query_vertex.index_seek.is_some() || !query_vertex.labels.is_empty())
            {
                lists.push(PivotList::new(vertex, PivotOrder::Unordered));
            }
        }
        let size = |list: &PivotList| list.estimated_size(scorer);
        for list in &lists {
            candidate_counts[list.centre] = candidate_counts[list.centre].min(size(list));
        }
        for (number, group) in query.edge_groups.iter().enumerate() {
            let is_typed = group.edges.len() == 1
                && scorer.type_scores(group.edges.start).default == IMPOSSIBLE;
            if is_typed && !context.is_group_missing[number] {
                let ends = group
                    .ends
                    .map(|end| PivotList::new(end, PivotOrder::EdgeGroup(number)));
                lists.extend(ends.into_iter().min_by_key(size));
                // This breaks a tie between two unconstrained query vertices: a join takes first
                // the one whose edge can lose score.
                group.ends.iter().for_each(|&end| {
                    candidate_counts[end] = candidate_counts[end].saturating_sub(1)
                });
            }
        }
        if lists.is_empty() {
            lists.push(PivotList::new(0, PivotOrder::Unordered));
        }
        let mut round = Self {
            stars: (lists.into_iter().map(|list| StarCursor::new(context, list))).collect(),
            bounds: UpperBounds {
                vertices: vec![SCORE_ONE; query.vertex_count()],
                edge_groups: (0..query.edge_groups.len())
                    .map(|group| match context.is_group_missing[group] {
                        true => 0,
                        false => edge_group_bound(query, context, group),
                    })
                    .collect(),
                total: 0,
            },
            candidate_counts,
            last_fetched: None,
        };
        context.scorer.work += 8 * query.element_count() as u64;
        (0..round.stars.len()).for_each(|star| round.tighten_bound(star));
        round.sum_bounds();
        round
    }

    /// Whether an unseen match could still enter the heap. The round is over once none can.
    pub(super) fn can_improve(&self, context: &TopKContext) -> bool {
        self.bounds.total >= context.top_k.min_score()
    }

    /// Fetches from star `number` until the budget is spent, the round is over, or a look-up has
    /// found the score of the star's first pivot.
    pub(super) fn fetch(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        number: usize,
    ) -> Budgeted<()> {
        loop {
            let star = &mut self.stars[number];
            let (needed_lookup, work, insertions) = (
                star.needs_lookup,
                context.scorer.work,
                context.top_k.insertions,
            );
            let outcome = star.advance(query, context, (&self.bounds, &self.candidate_counts));
            star.stats.work += context.scorer.work - work;
            star.stats.matches += context.top_k.insertions - insertions;
            outcome?;
            let is_head_known = needed_lookup && !star.needs_lookup && star.stats.pivots == 0;
            self.tighten_bound(number);
            self.sum_bounds();
            if is_head_known || !self.can_improve(context) {
                return Ok(());
            }
        }
    }

    /// The star to fetch from when there is no planner.
    ///
    /// A star whose best score is still unknown comes first, since every bound rests on that.
    /// Otherwise it is the star that seems cheapest to read until the round ends. The work that
    /// each has already had counts against it, so that a wrong estimate cannot cost much.
    pub(super) fn default_star(&self, context: &TopKContext) -> usize {
        let stars = self.stars.iter().enumerate();
        if let Some((number, _)) =
            (stars.clone()).find(|(_, star)| star.needs_lookup && star.stats.pivots == 0)
        {
            return number;
        }
        let gap = self.bounds.total - context.top_k.min_score();
        let cost = |star: &StarCursor| {
            star.work_for(star.estimate_to_close(context, gap))
                .saturating_add(star.stats.work)
        };
        stars
            .min_by_key(|(_, star)| cost(star))
            .map_or(0, |(number, _)| number)
    }

    /// Lowers the bound of the element that orders star `number` to the head of that star's list.
    fn tighten_bound(&mut self, number: usize) {
        let StarCursor {
            pivots, head_bound, ..
        } = &self.stars[number];
        let bound = match pivots.order {
            PivotOrder::EdgeGroup(group) => &mut self.bounds.edge_groups[group],
            PivotOrder::Term | PivotOrder::Unordered => &mut self.bounds.vertices[pivots.centre],
        };
        *bound = (*bound).min(*head_bound);
    }

    /// Recomputes the total bound, which is [`IMPOSSIBLE`] if any element's is.
    fn sum_bounds(&mut self) {
        let mut bounds = self.bounds.vertices.iter().chain(&self.bounds.edge_groups);
        let total = bounds.try_fold(0, |sum, &bound| (bound >= 0).then(|| sum + bound));
        self.bounds.total = total.unwrap_or(IMPOSSIBLE);
    }
}

/// The most that an edge group can score anywhere in the graph, if it is not missing altogether.
pub(super) fn edge_group_bound(query: &RankedQuery, context: &TopKContext, group: usize) -> Score {
    let mut sum = None;
    for edge in query.edge_groups[group].edges.clone() {
        match context.scorer.type_scores(edge).best() {
            IMPOSSIBLE if query.edges[edge].may_be_missing => {}
            IMPOSSIBLE => return IMPOSSIBLE,
            best => sum = Some(sum.unwrap_or(0) + best),
        }
    }
    sum.unwrap_or(IMPOSSIBLE)
}
