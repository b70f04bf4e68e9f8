//! Whether several lists can each be given a value of their own: a bipartite matching.

/// Reused between questions, to keep its memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct BipartiteMatcher {
    values: Vec<u32>,
    ends: Vec<usize>,
    /// The value of each list so far.
    chosen: Vec<u32>,
    visited: Vec<bool>,
}

impl BipartiteMatcher {
    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.ends.clear();
    }

    /// Adds a list that fewer than `crowd` others compete with. False if it is empty.
    ///
    /// With `crowd` values it is sure of one, so it is read no further and left out.
    #[inline]
    pub(crate) fn add(&mut self, list: impl Iterator<Item = u32>, crowd: usize) -> bool {
        let start = self.values.len();
        self.values.extend(list.take(crowd));
        match self.values.len() - start {
            0 => return false,
            length if length == crowd => self.values.truncate(start),
            _ => self.ends.push(self.values.len()),
        }
        true
    }

    #[inline]
    pub(crate) fn can_match_all(&mut self) -> bool {
        self.chosen.clear();
        self.ends.len() < 2
            || (0..self.ends.len()).all(|list| {
                self.chosen.push(u32::MAX);
                self.visited.clear();
                self.visited.resize(list + 1, false);
                self.augment(list)
            })
    }

    /// Finds `list` a value that is free, or whose holder can move to another.
    fn augment(&mut self, list: usize) -> bool {
        self.visited[list] = true;
        let span = list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list];
        let values = &self.values[span.clone()];
        if let Some(&free) = values.iter().find(|value| !self.chosen.contains(value)) {
            self.chosen[list] = free;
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
    use super::BipartiteMatcher;

    fn is_possible(lists: &[&[u32]]) -> bool {
        let mut distinct = BipartiteMatcher::default();
        (lists.iter()).all(|list| distinct.add(list.iter().copied(), lists.len()))
            && distinct.can_match_all()
    }

    #[test]
    fn earlier_lists_make_way_for_later_ones() {
        assert!(is_possible(&[&[1, 2], &[2, 3], &[3, 4], &[1]]));
        assert!(!is_possible(&[&[1, 2], &[2, 3], &[1, 3], &[1]]));
        assert!(!is_possible(&[&[1], &[]]));
    }
}
