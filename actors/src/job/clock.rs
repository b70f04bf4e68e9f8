//! Measures the time that a query spends being worked on, for the `stats` of its response.

use std::time::{Duration, Instant};

use crate::protocol::QueryStats;

/// The part of a query's work that time is charged to. Enumerating, ranking and the oracle's
/// inference all count as `Search`.
#[derive(Clone, Copy, Default)]
pub(crate) enum QueryPhase {
    #[default]
    Ingest,
    Filter,
    Order,
    Search,
}

/// A stopwatch with a total for each [`QueryPhase`]. It runs while at least one worker has the
/// query, so queueing is left out and two workers at once count once.
#[derive(Default)]
pub(crate) struct PhaseClock {
    /// The number of threads that are working on the query.
    workers: usize,
    phase: QueryPhase,
    /// The moment up to which `spent` is complete.
    since: Option<Instant>,
    spent: [Duration; 4],
}

impl PhaseClock {
    pub(super) fn enter(&mut self, phase: QueryPhase, now: Instant) {
        self.advance(now);
        self.phase = phase;
        self.workers += 1;
    }

    pub(super) fn leave(&mut self, now: Instant) {
        self.advance(now);
        self.workers -= 1;
    }

    /// Writes the totals to `stats`.
    pub(crate) fn stop(&mut self, now: Instant, stats: &mut QueryStats) {
        self.advance(now);

        stats.total_us = micros(self.spent.iter().sum());
        [_, stats.filter_us, stats.order_us, stats.search_us] = self.spent.map(micros);
    }

    fn advance(&mut self, now: Instant) {
        // Two workers can read the time in one order and arrive here in the other.
        let since = self.since.unwrap_or(now);
        if self.workers > 0 {
            self.spent[self.phase as usize] += now.saturating_duration_since(since);
        }
        self.since = Some(since.max(now));
    }
}

fn micros(spent: Duration) -> u64 {
    spent.as_micros() as u64
}

#[cfg(test)]
mod tests {
    //! The clock under waits and parallel work.

    use super::*;

    #[test]
    fn waits_are_left_out_and_overlaps_count_once() {
        let start = Instant::now();
        let at = |micros| start + Duration::from_micros(micros);
        let mut clock = PhaseClock::default();
        clock.enter(QueryPhase::Filter, at(0));
        clock.leave(at(10));
        clock.enter(QueryPhase::Search, at(500));
        clock.enter(QueryPhase::Search, at(520));
        clock.leave(at(530));
        let mut stats = QueryStats::default();
        clock.stop(at(550), &mut stats);
        assert_eq!(
            (stats.total_us, stats.filter_us, stats.search_us),
            (60, 10, 50)
        );
    }
}
