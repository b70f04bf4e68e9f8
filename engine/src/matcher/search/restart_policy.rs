//! When to restart. Backtracking has heavy-tailed run times, since one bad early choice can trap it
//! in a huge subtree with no match. Restarts with a geometrically growing cutoff escape from those.

/// The work between two *polls*, at which the search gives the deferred filter a turn and
/// considers a restart.
pub(super) const POLL_WORK: u64 = 512;
/// A restart needs this many failures, so that a search that is slow but not failing is left to
/// finish.
const MIN_FAILURES: u64 = 16;
/// The first cutoff, for each variable: enough work for a few descents to a full match.
const FIRST_CUTOFF_PER_VARIABLE: u64 = 128;

/// Decides when the search restarts: after a stretch of work without a match, which grows by a
/// quarter each time.
#[derive(Clone, Debug)]
pub(super) struct RestartPolicy {
    /// When the next poll is due. Like `last_match` and `last_restart`, it is a value of the
    /// search's work counter.
    pub(super) next_poll: u64,
    pub(super) last_match: u64,
    last_restart: u64,
    /// The work without a match that brings a restart.
    cutoff: u64,
    /// The restarts so far.
    count: usize,
    /// How far into its domain the next branch starts. Always starting at the first value would
    /// lead each restart back into the same fruitless part of the graph.
    pub(super) offset: usize,
}

impl RestartPolicy {
    pub(super) fn new(variables: usize) -> Self {
        let cutoff = FIRST_CUTOFF_PER_VARIABLE * variables.max(16) as u64;
        Self {
            next_poll: cutoff,
            last_match: 0,
            last_restart: 0,
            cutoff,
            count: 0,
            offset: 0,
        }
    }

    /// Whether the search should restart at the work count `now`, having had `failures` since its
    /// last match or restart.
    pub(super) fn is_due(&self, now: u64, failures: u64) -> bool {
        let without_match = now - self.last_match.max(self.last_restart);
        without_match >= self.cutoff && failures >= MIN_FAILURES
    }

    /// Whether the search has found a match within the last [`POLL_WORK`] before `now`.
    pub(super) fn has_recent_match(&self, now: u64) -> bool {
        self.last_match + POLL_WORK > now
    }

    /// Records a restart that ended at `now`.
    pub(super) fn record_restart(&mut self, now: u64) {
        self.cutoff += self.cutoff / 4;
        self.count += 1;
        self.offset = self.count;
        self.last_restart = now;
    }
}
