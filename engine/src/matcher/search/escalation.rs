//! Runs the full filter once the search has proved hard enough to repay it.
//!
//! Most searches end before the filter would, so it waits until the search has cost as much as it
//! is likely to. Till then it gets short turns, in case it is far cheaper, as from an anchor.

use std::sync::Arc;

use super::restart::REVIEW_WORK;
use super::walk::Walk;
use crate::matcher::filter::{Recipe, Sieve};
use crate::matcher::query::Query;
use crate::progress::Progress;

const SHORT_TURN: u64 = REVIEW_WORK / 16;
const LONG_TURN: u64 = REVIEW_WORK * 8;
/// A full filter with more candidates than this is not worth its memory.
const MOST_CANDIDATES: usize = 1 << 25;

#[derive(Clone, Debug)]
pub(super) struct Escalation {
    is_allowed: bool,
    sieve: Option<Box<Sieve>>,
    likely_work: u64,
    work: u64,
    /// The search's work, at a discount while it is finding matches.
    idle_work: u64,
}

impl Default for Escalation {
    fn default() -> Self {
        Self {
            is_allowed: true,
            sieve: None,
            likely_work: 0,
            work: 0,
            idle_work: 0,
        }
    }
}

fn likely_work(query: &Query) -> u64 {
    (query.vertex_tests.iter().enumerate())
        .map(|(vertex, test)| (test.bound() * query.hops(vertex).len()) as u64)
        .sum()
}

impl<const W: usize> Walk<W> {
    /// Of the search and the filter together.
    pub(super) fn work(&self) -> u64 {
        self.state.work + self.escalation.work
    }

    /// Of the same.
    pub(super) fn memory_bytes(&self) -> usize {
        let sieve = self.escalation.sieve.as_deref();
        self.state.domains.memory_bytes()
            + self.problem.candidates.memory_bytes()
            + sieve.map_or(0, Sieve::memory_bytes)
    }

    /// Gives the full filter a turn. True if it has just finished.
    pub(super) fn escalate(&mut self) -> bool {
        let (escalation, candidates) = (&mut self.escalation, &mut self.problem.candidates);
        if candidates.is_complete || !escalation.is_allowed {
            return false;
        }
        let query = &candidates.query;
        let mut sieve = escalation.sieve.take().unwrap_or_else(|| {
            escalation.likely_work = likely_work(query);
            Box::new(Sieve::new(query, Recipe::ESCALATED))
        });
        let is_finding = self.patience.last_match + REVIEW_WORK > self.state.work;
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
            escalation.is_allowed = sieve.size() <= MOST_CANDIDATES;
            escalation.sieve = escalation.is_allowed.then_some(sieve);
            return false;
        }
        *candidates = sieve.into_candidates(Arc::clone(query));
        if candidates.rule_out_a_match() {
            self.frames.clear();
            return false;
        }
        self.epoch += 1;
        true
    }
}
