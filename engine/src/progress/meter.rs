//! Counts the work of nested loops, and lets them stop anywhere and go on later.
//!
//! A loop that runs out of budget saves its position and returns [`BudgetExhausted`], and so does
//! each loop around it. When the same call is made again, each loop takes its position back, from
//! the outermost in. Three rules follow.
//!
//! - The paused call must be the next one made with its meter, unless it is abandoned.
//! - Whatever a call does before its loop is done again, so it must be harmless to repeat.
//! - Two resumable calls in a row must be turns of one loop, or the first would take the position
//!   of the second.
//!
//! A loop always takes one turn before it pauses, so it advances under any budget. No work is
//! charged twice, so the total does not depend on the pauses.

/// The budget ran out. The same call, made again, resumes where this one stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BudgetExhausted;

/// The result of an operation that may run out of budget before it ends.
pub(crate) type Budgeted<T> = Result<T, BudgetExhausted>;

/// A count of work, the limit at which loops pause, and the places of those that have.
#[derive(Clone, Debug)]
pub(crate) struct WorkMeter {
    /// The work done since the owner last collected it.
    pub(crate) work: u64,
    /// The part of `work` that was charged by [`Self::charge_bulk`].
    bulk_work: u64,
    /// The value of `work` at which loops pause.
    pub(crate) limit: u64,
    /// What the paused loops have saved, the outermost last.
    saved: Vec<u64>,
    /// The results of the long tests that a paused condition has finished.
    pub(crate) outcomes: Vec<bool>,
}

/// A meter with no limit.
impl Default for WorkMeter {
    fn default() -> Self {
        Self {
            work: 0,
            bulk_work: 0,
            limit: u64::MAX,
            saved: Vec::new(),
            outcomes: Vec::new(),
        }
    }
}

impl WorkMeter {
    /// Charges for work that comes before a loop, unless that loop is being resumed.
    #[inline]
    pub(crate) fn charge(&mut self, work: u64) {
        if !self.is_resuming() {
            self.work += work;
        }
    }

    /// Charges for what a test costs beyond its usual price, as on a long text.
    pub(crate) fn charge_bulk(&mut self, work: u64) {
        self.work += work;
        self.bulk_work += work;
    }

    /// The work so far, without that of [`Self::charge_bulk`].
    #[inline]
    pub(crate) fn usual_work(&self) -> u64 {
        self.work - self.bulk_work
    }

    /// Collects the work so far.
    #[inline]
    pub(crate) fn take_work(&mut self) -> u64 {
        self.bulk_work = 0;
        std::mem::take(&mut self.work)
    }

    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.work >= self.limit
    }

    /// Whether a loop further in is waiting to be resumed.
    #[inline]
    pub(crate) fn is_resuming(&self) -> bool {
        !self.saved.is_empty()
    }

    /// Saves a loop's position.
    #[cold]
    pub(crate) fn pause(&mut self, position: usize) -> BudgetExhausted {
        self.pause_with([position as u64])
    }

    /// The position at which a loop starts: 0, unless it was paused.
    #[inline]
    pub(crate) fn resume(&mut self) -> usize {
        self.saved.pop().unwrap_or(0) as usize
    }

    /// As [`Self::pause`], for a loop that has more to remember.
    #[cold]
    pub(crate) fn pause_with<const N: usize>(&mut self, state: [u64; N]) -> BudgetExhausted {
        self.saved.extend(state);
        BudgetExhausted
    }

    /// What [`Self::pause_with`] saved, if the loop was paused.
    #[inline]
    pub(crate) fn resume_with<const N: usize>(&mut self) -> Option<[u64; N]> {
        let state = *self.saved.last_chunk()?;
        self.saved.truncate(self.saved.len() - N);
        Some(state)
    }

    /// Forgets a paused call, which will not be made again.
    pub(crate) fn abandon(&mut self) {
        self.saved.clear();
        self.outcomes.clear();
    }
}

/// Anything that holds a [`WorkMeter`], and so can run resumable loops.
pub(crate) trait Metered: Sized {
    fn meter(&mut self) -> &mut WorkMeter;

    /// A resumable `(0..count).all(test)`.
    #[inline(always)]
    fn all(
        &mut self,
        count: usize,
        mut test: impl FnMut(&mut Self, usize) -> Budgeted<bool>,
    ) -> Budgeted<bool> {
        let start = self.meter().resume();
        for at in start..count {
            if at > start && self.meter().is_spent() {
                return Err(self.meter().pause(at));
            }
            match test(self, at) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(BudgetExhausted) => return Err(self.meter().pause(at)),
            }
        }
        Ok(true)
    }
}

impl Metered for WorkMeter {
    #[inline]
    fn meter(&mut self) -> &mut WorkMeter {
        self
    }
}
