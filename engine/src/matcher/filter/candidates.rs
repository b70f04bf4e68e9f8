//! The result of filtering: the candidate sets from which a search starts.

use std::sync::Arc;

use super::set::CandidateSet;
use crate::graph::VertexId;
use crate::matcher::query::Query;

/// What filtering found: the start of a [`Search`](crate::Search), or a simulation's answer.
#[derive(Clone, Debug)]
pub struct Candidates {
    pub(crate) query: Arc<Query>,
    /// The set of each query vertex that has one. The slice is empty if there is no match. Each is
    /// shared by itself, so that [`Self::restrict`] copies no other.
    pub(crate) sets: Arc<[Option<Arc<CandidateSet>>]>,
    /// Whether every query vertex has a set. After the cheap filter only the roots have one, which
    /// can be iterated but not tested for membership.
    pub(crate) has_all_sets: bool,
}

impl Candidates {
    /// Under simulation, each named pattern vertex with its vertices. Otherwise nothing.
    pub fn sets(&self) -> impl Iterator<Item = (&str, Vec<VertexId>)> {
        let sets = (0..).map_while(|index| self.named_set(index, 0));
        sets.map(|(name, members)| (name, members.collect()))
    }

    /// One of the [`sets`](Self::sets), without its first `skipped` members. It copies nothing.
    #[doc(hidden)]
    pub fn named_set(
        &self,
        index: usize,
        skipped: usize,
    ) -> Option<(&str, impl ExactSizeIterator<Item = VertexId>)> {
        let (name, vertex) = self.query.named_vertices.get(index)?;
        let members = self.set(*vertex).map_or(&[][..], CandidateSet::list);
        Some((name, members.get(skipped..)?.iter().copied().map(VertexId)))
    }

    /// The query that they are for.
    #[doc(hidden)]
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// False only if a query vertex can take none of these data vertices, which must ascend.
    #[doc(hidden)]
    pub fn may_take_any(&self, vertex: usize, values: &[u32]) -> bool {
        let window = (self.query.kernels).window(values, &self.query.vertices[vertex].hull);
        (values[window].iter()).any(|&value| self.may_take(vertex, value))
    }

    /// False only if a query vertex cannot take this data vertex.
    #[inline]
    pub(crate) fn may_take(&self, vertex: usize, value: u32) -> bool {
        match self.testable_set(vertex) {
            Some(set) => set.contains(value),
            None => {
                let query_vertex = &self.query.vertices[vertex];
                query_vertex.hull.contains(&value)
                    && query_vertex.fits_signature(self.query.graph(), value)
            }
        }
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.sets
            .iter()
            .flatten()
            .map(|set| set.memory_bytes())
            .sum()
    }

    /// Whether filtering has shown that there is no match.
    pub(crate) fn is_unsatisfiable(&self) -> bool {
        self.sets.is_empty()
    }

    #[inline]
    pub(crate) fn set(&self, vertex: usize) -> Option<&CandidateSet> {
        self.sets.get(vertex)?.as_deref()
    }

    /// Keeps those of a query vertex's candidates that are in `list`, which must ascend.
    pub(crate) fn restrict(&mut self, vertex: usize, mut list: Vec<u32>) {
        if let Some(set) = self.testable_set(vertex) {
            list.retain(|&candidate| set.contains(candidate));
        }
        Arc::make_mut(&mut self.sets)[vertex] = Some(Arc::new(CandidateSet::new(list)));
    }

    /// A query vertex's set, if it supports [`CandidateSet::contains`].
    #[inline]
    pub(crate) fn testable_set(&self, vertex: usize) -> Option<&CandidateSet> {
        self.set(vertex).filter(|_| self.has_all_sets)
    }

    /// The most data vertices that a query vertex could take.
    pub(crate) fn size(&self, vertex: usize) -> usize {
        (self.set(vertex)).map_or_else(
            || self.query.vertices[vertex].max_candidates(),
            CandidateSet::len,
        )
    }
}
