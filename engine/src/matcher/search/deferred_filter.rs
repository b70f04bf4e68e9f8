//! Runs the full candidate filter inside the search, once the search has proved hard enough to
//! repay it.
//!
//! Most searches end sooner than that filter would, so it gets long turns only when the search has
//! cost as much as the filter is likely to. Until then it gets short turns, in case it is far
//! cheaper than estimated, as it is when it starts from an index seek.

use std::sync::Arc;

use super::restart_policy::POLL_WORK;
use crate::matcher::filter::{CandidateFilter, Candidates, FilterConfig};
use crate::matcher::query::Query;
use crate::progress::{MAX_OVERRUN, Progress};

/// The filter's work at each poll, before and after the search has proved hard.
const SHORT_TURN: u64 = POLL_WORK / 16;
const LONG_TURN: u64 = POLL_WORK * 8;
/// The most that a turn takes, unless it overruns on a long list or a costly test.
pub(super) const MAX_USUAL_TURN: u64 = 2 * LONG_TURN;
/// A full filter with more candidates than this is not worth its memory.
const MAX_CANDIDATES: usize = 1 << 25;

/// The full filter of a search that started from the cheap one, and the accounts that pace it.
#[derive(Clone, Debug)]
pub(super) struct DeferredFilter {
    /// False once the filter has been abandoned for holding too many candidates.
    is_allowed: bool,
    filter: Option<Box<CandidateFilter>>,
    /// An estimate of the filter's whole cost.
    likely_work: u64,
    /// The filter's work so far.
    work: u64,
    /// The search's work since the filter began. It counts for a quarter while matches are being
    /// found.
    search_work: u64,
}

impl Default for DeferredFilter {
    fn default() -> Self {
        Self {
            is_allowed: true,
            filter: None,
            likely_work: 0,
            work: 0,
            search_work: 0,
        }
    }
}

impl DeferredFilter {
    pub(super) fn work(&self) -> u64 {
        self.work
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.filter.as_deref()).map_or(0, CandidateFilter::memory_bytes)
    }

    /// Gives the full filter a turn. If that finishes it, its sets replace `candidates`, and the
    /// result is true. `is_finding` says that the search has recently found a match.
    pub(super) fn take_turn(&mut self, candidates: &mut Candidates, is_finding: bool) -> bool {
        if candidates.has_all_sets || !self.is_allowed {
            return false;
        }
        let query = &candidates.query;
        let mut filter = self.filter.take().unwrap_or_else(|| {
            self.likely_work = likely_work(query);
            Box::new(CandidateFilter::new(query, FilterConfig::FULL))
        });
        self.search_work += if is_finding { POLL_WORK / 4 } else { POLL_WORK };
        let turn = if self.search_work >= self.likely_work {
            LONG_TURN
        } else {
            SHORT_TURN
        };
        let progress = filter.run(query, turn, MAX_OVERRUN);
        self.work = filter.work();
        if progress == Progress::More {
            self.is_allowed = filter.size() <= MAX_CANDIDATES;
            self.filter = self.is_allowed.then_some(filter);
            return false;
        }
        *candidates = filter.into_candidates(Arc::clone(query));
        true
    }
}

/// Estimates the full filter's cost, as one unit for each edge group of each possible candidate.
fn likely_work(query: &Query) -> u64 {
    (query.vertices.iter().enumerate())
        .map(|(vertex, query_vertex)| {
            (query_vertex.max_candidates() * query.expands(vertex).len()) as u64
        })
        .sum()
}
