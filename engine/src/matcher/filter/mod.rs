//! Candidate filtering: finds, before the search, the data vertices that could match each query
//! vertex.
//!
//! [`Filtering`] is the public face of [`CandidateFilter`], which *scans* for each query vertex's
//! candidates and then *refines* the sets against each other. [`FilterConfig`] says how much of
//! that is done. The default, the *cheap filter*, scans only for the *roots*: the query vertices
//! that the search may start from. Refining until nothing changes computes a dual simulation, so a
//! simulation query is answered here, with no search.

mod candidate_filter;
mod config;
mod label_frequency;
mod refinement;
mod scan;
mod set;
mod workspace;

use std::sync::Arc;

pub(crate) use candidate_filter::CandidateFilter;
pub(crate) use config::FilterConfig;
pub(crate) use set::CandidateSet;

use crate::graph::VertexId;
use crate::matcher::query::Query;
use crate::progress::{Progress, WORK_PER_STEP};

/// The first stage of a query. It can be stopped and resumed.
#[derive(Debug)]
pub struct Filtering {
    query: Arc<Query>,
    filter: CandidateFilter,
}

/// What filtering found: the start of a [`Search`](crate::Search), or a simulation's answer.
#[derive(Clone, Debug)]
pub struct Candidates {
    pub(crate) query: Arc<Query>,
    /// The set of each query vertex that has one. The slice is empty if there is no match.
    pub(crate) sets: Arc<[Option<CandidateSet>]>,
    /// Whether every query vertex has a set. After the cheap filter only the roots have one, which
    /// can be iterated but not tested for membership.
    pub(crate) has_all_sets: bool,
}

impl Filtering {
    /// Does no work until [`run`](Self::run).
    pub fn new(query: Arc<Query>) -> Self {
        let filter = CandidateFilter::new(&query, FilterConfig::of(&query));
        Self { query, filter }
    }

    /// The cheap filter, with `root` as the root of its connected component of the query graph.
    pub(crate) fn rooted(query: Arc<Query>, root: usize) -> Self {
        let filter = CandidateFilter::rooted(&query, root);
        Self { query, filter }
    }

    /// Works for about `steps`, of some tens of nanoseconds each.
    pub fn run(&mut self, steps: u64) -> Progress {
        (self.filter).run(&self.query, steps.max(1).saturating_mul(WORK_PER_STEP))
    }

    /// The work done so far, in the units of [`Search::work`](crate::Search::work).
    #[doc(hidden)]
    pub fn work(&self) -> u64 {
        self.filter.work()
    }

    /// About how much memory its candidates take.
    #[doc(hidden)]
    pub fn memory_bytes(&self) -> usize {
        self.filter.memory_bytes()
    }

    /// Does whatever work is left.
    pub fn finish(mut self) -> Candidates {
        self.run(u64::MAX);
        self.filter.into_candidates(self.query)
    }
}

impl Candidates {
    /// Under simulation, each named pattern vertex with its vertices. Otherwise nothing.
    pub fn sets(&self) -> impl Iterator<Item = (&str, Vec<VertexId>)> {
        self.query.named_vertices.iter().map(|(name, vertex)| {
            let members = self.set(*vertex).map_or(&[][..], CandidateSet::list);
            (
                name.as_str(),
                members.iter().copied().map(VertexId).collect(),
            )
        })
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
        memory_bytes(&self.sets)
    }

    /// Whether filtering has shown that there is no match.
    pub(crate) fn is_unsatisfiable(&self) -> bool {
        self.sets.is_empty()
    }

    #[inline]
    pub(crate) fn set(&self, vertex: usize) -> Option<&CandidateSet> {
        self.sets.get(vertex)?.as_ref()
    }

    /// Keeps those of a query vertex's candidates that are in `list`, which must ascend.
    pub(crate) fn restrict(&mut self, vertex: usize, mut list: Vec<u32>) {
        if let Some(set) = self.testable_set(vertex) {
            list.retain(|&candidate| set.contains(candidate));
        }
        Arc::make_mut(&mut self.sets)[vertex] = Some(CandidateSet::new(list));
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

fn memory_bytes(sets: &[Option<CandidateSet>]) -> usize {
    sets.iter().flatten().map(CandidateSet::memory_bytes).sum()
}
