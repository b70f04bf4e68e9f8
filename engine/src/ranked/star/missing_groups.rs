//! The sets of links that a match may lack, the smallest first.

use super::budget::Budgeted;
use super::context::TopKContext;
use super::round::edge_group_bound;
use crate::ranked::query::{QueryVertexMask, RankedQuery, singleton};
use crate::ranked::similarity::{SCORE_ONE, Score};

#[derive(Clone, Debug, Default)]
pub(super) struct MissingGroupSets {
    /// The links that could go, each by itself. Found when first needed.
    optional: Vec<usize>,
    tested: usize,
    /// Places in `optional`, ascending.
    chosen: Vec<usize>,
    /// Whether some set of this size was worth a round. If none is, no larger one is.
    has_yielded_at_size: bool,
}

impl MissingGroupSets {
    /// The next set whose matches could be among the best. The empty set is not given.
    pub(super) fn next(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
    ) -> Budgeted<Option<Vec<usize>>> {
        if query.options.max_missing_edges == 0 {
            return Ok(None);
        }
        let work = (query.edge_groups.len() * query.vertex_count() / 8) as u64;
        while let Some(link) = query.edge_groups.get(self.tested) {
            field.tick()?;
            field.scorer.work += work;
            let may_go = link
                .edges
                .clone()
                .all(|edge| query.edges[edge].may_be_missing);
            if may_go && may_be_missing_together(query, &[self.tested]) {
                self.optional.push(self.tested);
            }
            self.tested += 1;
        }
        loop {
            field.tick()?;
            field.scorer.work += work;
            if !self.next_combination() {
                return Ok(None);
            }
            let absent: Vec<usize> = self.chosen.iter().map(|&at| self.optional[at]).collect();
            let present = (0..query.edge_groups.len()).filter(|link| !absent.contains(link));
            let links: Score = present
                .map(|link| edge_group_bound(query, field, link).max(0))
                .sum();
            let cap = links + query.vertex_count() as Score * SCORE_ONE;
            if cap >= field.top_k.min_score() && may_be_missing_together(query, &absent) {
                self.has_yielded_at_size = true;
                return Ok(Some(absent));
            }
        }
    }

    fn next_combination(&mut self) -> bool {
        let (size, count) = (self.chosen.len(), self.optional.len());
        if let Some(at) = (0..size).rfind(|&at| self.chosen[at] + size - at < count) {
            let first = self.chosen[at] + 1;
            self.chosen.splice(at.., first..first + size - at);
            return true;
        }
        self.chosen = (0..=size).collect();
        size < count && (std::mem::take(&mut self.has_yielded_at_size) || size == 0)
    }
}

/// Whether the links are few enough, and the ends of each stay connected without them.
fn may_be_missing_together(query: &RankedQuery, absent: &[usize]) -> bool {
    let edges: usize = (absent.iter())
        .map(|&link| query.edge_groups[link].edges.len())
        .sum();
    if edges > query.options.max_missing_edges {
        return false;
    }
    let mut parts: Vec<QueryVertexMask> = (0..query.vertex_count()).map(singleton).collect();
    for (number, link) in query.edge_groups.iter().enumerate() {
        let [first, second] = link.ends.map(|end| parts[end]);
        if first != second && !absent.contains(&number) {
            let joined = parts
                .iter_mut()
                .filter(|part| **part & (first | second) != 0);
            joined.for_each(|part| *part = first | second);
        }
    }
    let mut ends = absent.iter().map(|&link| query.edge_groups[link].ends);
    ends.all(|[first, second]| parts[first] == parts[second])
}
