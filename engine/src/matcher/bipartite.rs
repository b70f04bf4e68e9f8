//! Bipartite matching by augmenting paths (Kuhn's algorithm): can each of several lists be given
//! one of its values, with no value given twice?
//!
//! The lists are few and short, so plain scans serve in place of an index of values.

use crate::progress::{Budgeted, Metered, WorkMeter};

/// A search for an augmenting path is charged for only if it compares more values than this. Any
/// other costs about as much as reading its list did.
const FREE_COMPARISONS: usize = 1024;
/// The comparisons in one unit of work.
const COMPARISONS_PER_UNIT: usize = 16;

/// Decides whether some lists have a system of distinct representatives. Call [`Self::clear`],
/// [`Self::add`] for each list, and then [`Self::can_match_all`]. It is reused, to keep its memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct BipartiteMatcher {
    /// The lists, end to end. Each stops at its entry of `ends`.
    values: Vec<u32>,
    ends: Vec<usize>,
    /// The value that each list is matched to so far.
    chosen: Vec<u32>,
    /// The lists that the current search for an augmenting path has been through.
    visited: Vec<bool>,
    /// About how many values that search has compared.
    comparisons: usize,
}

impl BipartiteMatcher {
    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.ends.clear();
    }

    /// Adds a list, and returns false if it is empty. At most `competitors` lists, this one
    /// included, may want any of its values.
    ///
    /// A list with that many values is sure of one whatever the others take, so it is read no
    /// further and left out of the matching.
    #[inline]
    pub(crate) fn add(&mut self, list: impl Iterator<Item = u32>, competitors: usize) -> bool {
        self.values.extend(list.take(competitors));
        self.end_list(competitors)
    }

    /// Adds one value to a list that [`Self::end_list`] will end. Returns false once the list has
    /// all the values that it needs.
    #[inline]
    pub(crate) fn push(&mut self, value: u32, competitors: usize) -> bool {
        self.values.push(value);
        self.values.len() - self.open_list_start() < competitors
    }

    #[inline]
    fn open_list_start(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// As [`Self::add`], for the values that have been pushed.
    #[inline]
    pub(crate) fn end_list(&mut self, competitors: usize) -> bool {
        let start = self.open_list_start();
        match self.values.len() - start {
            0 => return false,
            length if length == competitors => self.values.truncate(start),
            _ => self.ends.push(self.values.len()),
        }
        true
    }

    /// Whether every list can have a value of its own.
    #[inline]
    pub(crate) fn can_match_all(&mut self, meter: &mut WorkMeter) -> Budgeted<bool> {
        if self.ends.len() < 2 {
            return Ok(true);
        }
        meter.all(self.ends.len(), |meter, list| {
            self.chosen.truncate(list);
            self.chosen.push(u32::MAX);
            self.visited.clear();
            self.visited.resize(list + 1, false);
            self.comparisons = 0;
            let is_matched = self.augment(list);
            if self.comparisons > FREE_COMPARISONS {
                meter.charge_bulk((self.comparisons / COMPARISONS_PER_UNIT) as u64);
            }
            Ok(is_matched)
        })
    }

    /// Looks for an augmenting path: a value for `list` that is free, or whose list can move to
    /// another.
    fn augment(&mut self, list: usize) -> bool {
        self.visited[list] = true;
        let span = list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list];
        let values = &self.values[span.clone()];
        let free = values.iter().position(|value| !self.chosen.contains(value));
        self.comparisons += free.unwrap_or(2 * values.len()) * self.chosen.len();
        if let Some(free) = free {
            self.chosen[list] = values[free];
            return true;
        }
        for at in span {
            let value = self.values[at];
            let holder = self.chosen.iter().position(|&chosen| chosen == value);
            if holder.is_some_and(|holder| !self.visited[holder] && self.augment(holder)) {
                self.chosen[list] = value;
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    //! Tests that the matching follows augmenting paths.

    use super::*;

    fn can_match_all(lists: &[&[u32]]) -> bool {
        let mut matcher = BipartiteMatcher::default();
        (lists.iter()).all(|list| matcher.add(list.iter().copied(), lists.len()))
            && matcher.can_match_all(&mut WorkMeter::default()) == Ok(true)
    }

    #[test]
    fn earlier_lists_make_way_for_later_ones() {
        assert!(can_match_all(&[&[1, 2], &[2, 3], &[3, 4], &[1]]));
        assert!(!can_match_all(&[&[1, 2], &[2, 3], &[1, 3], &[1]]));
        assert!(!can_match_all(&[&[1], &[]]));
    }
}
