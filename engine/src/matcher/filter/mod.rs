//! Candidate filtering: finds, before the search, the data vertices that could match each query
//! vertex.
//!
//! [`Filtering`] is the public face of [`CandidateFilter`], which *scans* for each query vertex's
//! candidates and then *refines* the sets against each other. [`FilterConfig`] says how much of
//! that is done. The default, the *cheap filter*, scans only for the *roots*: the query vertices
//! that the search may start from. Refining until nothing changes computes a dual simulation, so a
//! simulation query is answered here, with no search.

mod candidate_filter;
mod candidates;
mod config;
mod label_frequency;
mod refinement;
mod scan;
mod set;
mod workspace;

use std::sync::Arc;

pub(crate) use candidate_filter::CandidateFilter;
pub use candidates::Candidates;
pub(crate) use config::FilterConfig;

use crate::matcher::query::Query;
use crate::progress::{Progress, allowed_overrun, budget_work};

/// The first stage of a query. It can be stopped and resumed.
#[derive(Debug)]
pub struct Filtering {
    query: Arc<Query>,
    filter: CandidateFilter,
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
        let work = budget_work(steps);
        self.filter.run(&self.query, work, allowed_overrun(work))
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
