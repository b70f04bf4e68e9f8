//! Enumerates the sets of edge groups that a match may lack under `max_missing_edges`.
//!
//! Each set gets a round of its own, in which those groups must have no matching edge and the
//! others must have one. So no two rounds find the same match, and a join can follow any edge group
//! that its round keeps.

use itertools::{Combinations, Itertools};

use super::context::TopKContext;
use super::round::edge_group_bound;
use crate::progress::Budgeted;
use crate::ranked::query::{QueryVertexMask, RankedQuery, singleton};
use crate::ranked::similarity::{SCORE_ONE, Score};

/// A resumable iterator over the sets of edge groups that a match may lack, smallest first.
#[derive(Clone, Debug, Default)]
pub(super) struct MissingGroupSets {
    /// The edge groups that could each be missing alone. Filled in when first needed.
    optional: Vec<usize>,
    /// How many edge groups have been tested for `optional`.
    tested: usize,
    /// The remaining subsets of `optional` of the current size.
    combinations: Option<Combinations<std::vec::IntoIter<usize>>>,
    /// Whether some set of the current size was worth a round. If none was, no larger set is.
    has_yielded_at_size: bool,
}

impl MissingGroupSets {
    /// The next set whose matches could enter the heap. The empty set is not given.
    pub(super) fn next(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
    ) -> Budgeted<Option<Vec<usize>>> {
        if query.options.max_missing_edges == 0 {
            return Ok(None);
        }
        let work = (query.edge_groups.len() * query.vertex_count() / 8) as u64;
        while let Some(group) = query.edge_groups.get(self.tested) {
            context.tick()?;
            context.scorer.work += work;
            let is_optional = group
                .edges
                .clone()
                .all(|edge| query.edges[edge].may_be_missing);
            if is_optional && may_be_missing_together(query, &[self.tested]) {
                self.optional.push(self.tested);
            }
            self.tested += 1;
        }
        loop {
            context.tick()?;
            context.scorer.work += work;
            let Some(missing) = self.next_combination() else {
                return Ok(None);
            };
            let present = (0..query.edge_groups.len()).filter(|group| !missing.contains(group));
            let groups: Score = present
                .map(|group| edge_group_bound(query, context, group).max(0))
                .sum();
            let bound = groups + query.vertex_count() as Score * SCORE_ONE;
            if bound >= context.top_k.min_score() && may_be_missing_together(query, &missing) {
                self.has_yielded_at_size = true;
                return Ok(Some(missing));
            }
        }
    }

    /// The next subset of `optional`, by size and then in lexicographic order.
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

/// Whether a match may lack all these edge groups: they have at most `max_missing_edges` edges, and
/// the ends of each stay connected by the other groups.
fn may_be_missing_together(query: &RankedQuery, missing: &[usize]) -> bool {
    let edges: usize = (missing.iter())
        .map(|&group| query.edge_groups[group].edges.len())
        .sum();
    if edges > query.options.max_missing_edges {
        return false;
    }
    let mut components: Vec<QueryVertexMask> = (0..query.vertex_count()).map(singleton).collect();
    for (number, group) in query.edge_groups.iter().enumerate() {
        let [first, second] = group.ends.map(|end| components[end]);
        if first != second && !missing.contains(&number) {
            let joined = components
                .iter_mut()
                .filter(|component| **component & (first | second) != 0);
            joined.for_each(|component| *component = first | second);
        }
    }
    let mut ends = missing.iter().map(|&group| query.edge_groups[group].ends);
    ends.all(|[first, second]| components[first] == components[second])
}
