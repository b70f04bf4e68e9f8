//! Holds background work to a share of a core, and stops it on request.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::ModelError;

/// Shorter rests would be mostly the cost of sleeping.
const MIN_PAUSE: Duration = Duration::from_millis(2);

/// The brake on one thread's work.
#[derive(Debug)]
pub struct CpuThrottle {
    state: Mutex<ThrottleState>,
    cancelled: Condvar,
}

#[derive(Debug)]
struct ThrottleState {
    share: f64,
    is_cancelled: bool,
    working_since: Option<Instant>,
}

/// No brake, and no end.
static UNLIMITED: CpuThrottle = CpuThrottle::new(1.0);

impl CpuThrottle {
    /// For work that may take `share` of the time, above 0 and up to 1.
    pub const fn new(share: f64) -> Self {
        Self {
            state: Mutex::new(ThrottleState {
                share,
                is_cancelled: false,
                working_since: None,
            }),
            cancelled: Condvar::new(),
        }
    }

    /// For work in the foreground.
    pub fn unlimited() -> &'static Self {
        &UNLIMITED
    }

    /// Rests in proportion to the time worked since the last rest. An error once cancelled.
    pub fn pause_if_due(&self) -> Result<(), ModelError> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let worked = state
            .working_since
            .get_or_insert_with(Instant::now)
            .elapsed();
        let rest = worked.mul_f64((1.0 / state.share - 1.0).clamp(0.0, 1000.0));
        if rest >= MIN_PAUSE {
            let rested = (self.cancelled).wait_timeout_while(state, rest, |it| !it.is_cancelled);
            state = rested.unwrap_or_else(PoisonError::into_inner).0;
            state.working_since = Some(Instant::now());
        }
        match state.is_cancelled {
            true => Err(ModelError::Cancelled),
            false => Ok(()),
        }
    }

    /// Changes the share from the next breath on.
    pub fn set_share(&self, share: f64) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.share = share;
    }

    /// Ends any rest, and makes the work fail at its next breath.
    pub fn cancel(&self) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.is_cancelled = true;
        self.cancelled.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn work_is_followed_by_its_share_of_rest() {
        let pace = CpuThrottle::new(0.25);
        pace.pause_if_due().unwrap();
        thread::sleep(Duration::from_millis(5));
        let start = Instant::now();
        pace.pause_if_due().unwrap();
        assert!(start.elapsed() >= Duration::from_millis(15));
    }

    #[test]
    fn cancelling_ends_a_long_rest() {
        let pace = CpuThrottle::new(0.001);
        pace.pause_if_due().unwrap();
        thread::sleep(Duration::from_millis(100));
        let start = Instant::now();
        thread::scope(|scope| {
            let resting = scope.spawn(|| pace.pause_if_due());
            thread::sleep(Duration::from_millis(10));
            pace.cancel();
            assert!(matches!(resting.join(), Ok(Err(ModelError::Cancelled))));
        });
        assert!(start.elapsed() < Duration::from_secs(50));
    }
}
