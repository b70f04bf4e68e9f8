//! Runs the full filter once the search has proved hard enough to repay it.
//!
//! Most searches end before the filter would, so it waits until the search has cost as much as it
//! is likely to. Till then it gets short turns, in case it is far cheaper, as from an anchor.

use std::sync::Arc;

use super::backtracker::Backtracker;
use super::restart::REVIEW_WORK;
use crate::matcher::filter::{CandidateFilter, FilterConfig};
use crate::matcher::query::Query;
use crate::progress::Progress;

const SHORT_TURN: u64 = REVIEW_WORK / 16;
const LONG_TURN: u64 = REVIEW_WORK * 8;
/// A full filter with more candidates than this is not worth its memory.
const MAX_CANDIDATES: usize = 1 << 25;

#[derive(Clone, Debug)]
pub(super) struct DeferredFilter {
    is_allowed: bool,
    filter: Option<Box<CandidateFilter>>,
    likely_work: u64,
    work: u64,
    /// The search's work, at a discount while it is finding matches.
    idle_work: u64,
}

impl Default for DeferredFilter {
    fn default() -> Self {
        Self {
            is_allowed: true,
            filter: None,
            likely_work: 0,
            work: 0,
            idle_work: 0,
        }
    }
}

fn likely_work(query: &Query) -> u64 {
    (query.vertices.iter().enumerate())
        .map(|(vertex, test)| (test.max_candidates() * query.expands(vertex).len()) as u64)
        .sum()
}

impl<const W: usize> Backtracker<W> {
    /// Of the search and the filter together.
    pub(super) fn work(&self) -> u64 {
        self.state.work + self.deferred_filter.work
    }

    /// Of the same.
    pub(super) fn memory_bytes(&self) -> usize {
        let sieve = self.deferred_filter.filter.as_deref();
        self.state.domains.memory_bytes()
            + self.problem.candidates.memory_bytes()
            + sieve.map_or(0, CandidateFilter::memory_bytes)
    }

    /// Gives the full filter a turn. True if it has just finished.
    pub(super) fn escalate(&mut self) -> bool {
        let (escalation, candidates) = (&mut self.deferred_filter, &mut self.problem.candidates);
        if candidates.has_all_sets || !escalation.is_allowed {
            return false;
        }
        let query = &candidates.query;
        let mut sieve = escalation.filter.take().unwrap_or_else(|| {
            escalation.likely_work = likely_work(query);
            Box::new(CandidateFilter::new(query, FilterConfig::FULL))
        });
        let is_finding = self.restarts.last_match + REVIEW_WORK > self.state.work;
        escalation.idle_work += if is_finding {
            REVIEW_WORK / 4
        } else {
            REVIEW_WORK
        };
        let turn = if escalation.idle_work >= escalation.likely_work {
            LONG_TURN
        } else {
            SHORT_TURN
        };
        let progress = sieve.run(query, turn);
        escalation.work = sieve.work();
        if progress == Progress::More {
            escalation.is_allowed = sieve.size() <= MAX_CANDIDATES;
            escalation.filter = escalation.is_allowed.then_some(sieve);
            return false;
        }
        *candidates = sieve.into_candidates(Arc::clone(query));
        if candidates.is_unsatisfiable() {
            self.frames.clear();
            return false;
        }
        self.epoch += 1;
        true
    }
}
