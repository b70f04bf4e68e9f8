//! The sets of links that a match may lack, the smallest first.

use super::field::Field;
use super::round::link_cap;
use super::{RankedQuery, Sliced, Vertices, only};
use crate::ranked::similarity::{ONE, Score};

#[derive(Clone, Debug, Default)]
pub(super) struct Absences {
    /// The links that could go, each by itself. Found when first needed.
    optional: Vec<usize>,
    tested: usize,
    /// Places in `optional`, ascending.
    chosen: Vec<usize>,
    /// Whether some set of this size was worth a round. If none is, no larger one is.
    has_served: bool,
}

impl Absences {
    /// The next set whose matches could be among the best. The empty set is not given.
    pub(super) fn next(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
    ) -> Sliced<Option<Vec<usize>>> {
        if query.options.max_missing_edges == 0 {
            return Ok(None);
        }
        let work = (query.links.len() * query.vertex_count() / 8) as u64;
        while let Some(link) = query.links.get(self.tested) {
            field.tick()?;
            field.scorer.work += work;
            let may_go = link
                .edges
                .clone()
                .all(|edge| query.edges[edge].may_be_missing);
            if may_go && is_allowed(query, &[self.tested]) {
                self.optional.push(self.tested);
            }
            self.tested += 1;
        }
        loop {
            field.tick()?;
            field.scorer.work += work;
            if !self.choose_next() {
                return Ok(None);
            }
            let absent: Vec<usize> = self.chosen.iter().map(|&at| self.optional[at]).collect();
            let present = (0..query.links.len()).filter(|link| !absent.contains(link));
            let links: Score = present
                .map(|link| link_cap(query, field, link).max(0))
                .sum();
            let cap = links + query.vertex_count() as Score * ONE;
            if cap >= field.best.need() && is_allowed(query, &absent) {
                self.has_served = true;
                return Ok(Some(absent));
            }
        }
    }

    fn choose_next(&mut self) -> bool {
        let (size, count) = (self.chosen.len(), self.optional.len());
        if let Some(at) = (0..size).rfind(|&at| self.chosen[at] + size - at < count) {
            let first = self.chosen[at] + 1;
            self.chosen.splice(at.., first..first + size - at);
            return true;
        }
        self.chosen = (0..=size).collect();
        size < count && (std::mem::take(&mut self.has_served) || size == 0)
    }
}

/// Whether the links are few enough, and the ends of each stay connected without them.
fn is_allowed(query: &RankedQuery, absent: &[usize]) -> bool {
    let edges: usize = (absent.iter())
        .map(|&link| query.links[link].edges.len())
        .sum();
    if edges > query.options.max_missing_edges {
        return false;
    }
    let mut parts: Vec<Vertices> = (0..query.vertex_count()).map(only).collect();
    for (number, link) in query.links.iter().enumerate() {
        let [first, second] = link.ends.map(|end| parts[end]);
        if first != second && !absent.contains(&number) {
            let joined = parts
                .iter_mut()
                .filter(|part| **part & (first | second) != 0);
            joined.for_each(|part| *part = first | second);
        }
    }
    let mut ends = absent.iter().map(|&link| query.links[link].ends);
    ends.all(|[first, second]| parts[first] == parts[second])
}
