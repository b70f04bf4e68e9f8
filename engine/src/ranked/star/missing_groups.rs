//! The sets of links that a match may lack, the smallest first.

use itertools::{Combinations, Itertools};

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
    combinations: Option<Combinations<std::vec::IntoIter<usize>>>,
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
            let Some(absent) = self.next_combination() else {
                return Ok(None);
            };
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

    fn next_combination(&mut self) -> Option<Vec<usize>> {
        let mut size = 1;
        if let Some(combinations) = &mut self.combinations {
            if let Some(set) = combinations.next() {
                return Some(set);
            } else if !std::mem::take(&mut self.has_yielded_at_size) {
                return None;
            }
            size += combinations.k();
        }
        let larger = self.optional.clone().into_iter().combinations(size);
        self.combinations.insert(larger).next()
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
