//! The search's output: batches of matches, stored with their common values shared.

use crate::graph::VertexId;

/// A batch of matches, which [`Query::row`](crate::Query::row) turns into values.
///
/// Matches that differ only in their last variable share the rest, so most take four bytes.
#[derive(Clone, Debug, Default)]
pub struct Matches {
    groups: Vec<MatchGroup>,
    /// For each group, a value for every variable. That of the group's last variable is ignored.
    shared: Vec<u32>,
    /// For each match, the value of its group's last variable.
    last_values: Vec<u32>,
}

/// Consecutive matches that differ only in the variable that was assigned last. Its parts of
/// `shared` and `last_values` start where those of the group before it end.
#[derive(Clone, Copy, Debug)]
struct MatchGroup {
    last_variable: usize,
    shared_end: usize,
    last_values_end: usize,
}

/// One match: a vertex for each pattern vertex, and an edge for each named edge.
#[derive(Clone, Copy, Debug)]
pub struct Match<'a> {
    shared: &'a [u32],
    last_variable: usize,
    last_value: u32,
}

impl Match<'_> {
    /// The vertex that the pattern vertex at this position took.
    #[doc(hidden)]
    #[inline]
    pub fn vertex(self, position: usize) -> VertexId {
        VertexId(self.value(position))
    }

    /// The number of the data vertex or edge that a variable takes.
    #[inline]
    pub(crate) fn value(self, variable: usize) -> u32 {
        if variable == self.last_variable {
            self.last_value
        } else {
            self.shared[variable]
        }
    }
}

impl Matches {
    /// The number of matches.
    pub fn len(&self) -> usize {
        self.last_values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.last_values.is_empty()
    }

    /// Drops the matches and keeps the memory.
    pub fn clear(&mut self) {
        self.groups.clear();
        self.shared.clear();
        self.last_values.clear();
    }

    /// Keeps the first `length` matches.
    pub fn truncate(&mut self, length: usize) {
        self.last_values.truncate(length);
        let whole = (self.groups).partition_point(|group| group.last_values_end <= length);
        self.groups.truncate(whole + 1);
        if let Some(group) = self.groups.last_mut() {
            group.last_values_end = self.last_values.len();
            self.shared.truncate(group.shared_end);
        }
    }

    /// The matches, in the order that they were found.
    pub fn iter(&self) -> impl Iterator<Item = Match<'_>> {
        let mut starts = (0, 0);
        self.groups.iter().flat_map(move |group| {
            let shared = &self.shared[starts.0..group.shared_end];
            let last_values = &self.last_values[starts.1..group.last_values_end];
            starts = (group.shared_end, group.last_values_end);
            last_values.iter().map(move |&last_value| Match {
                shared,
                last_variable: group.last_variable,
                last_value,
            })
        })
    }

    /// Adds a match for each of `last_values`, in which the other variables take their `shared`
    /// values.
    #[inline]
    pub(crate) fn push(&mut self, shared: &[u32], last_variable: usize, last_values: &[u32]) {
        self.shared.extend_from_slice(shared);
        self.last_values.extend_from_slice(last_values);
        self.groups.push(MatchGroup {
            last_variable,
            shared_end: self.shared.len(),
            last_values_end: self.last_values.len(),
        });
    }
}
