//! Cooperative throttling and cancellation of background work.
//!
//! The work calls [`CpuThrottle::pause_if_due`] often, and sleeps there for long enough to keep its
//! duty cycle to the share that it is allowed.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::ModelError;

/// A shorter pause would be mostly the overhead of sleeping, so it is put off until it has grown.
const MIN_PAUSE: Duration = Duration::from_millis(2);

/// Limits one thread to a share of a core, and lets another thread cancel its work.
#[derive(Debug)]
pub struct CpuThrottle {
    state: Mutex<ThrottleState>,
    cancelled: Condvar,
}

/// The part of a [`CpuThrottle`] that its mutex guards.
#[derive(Debug)]
struct ThrottleState {
    share: f64,
    is_cancelled: bool,
    /// The end of the last pause, or else the first call of [`CpuThrottle::pause_if_due`].
    working_since: Option<Instant>,
}

/// Never pauses, and is never cancelled.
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

    /// A throttle that never pauses, for work in the foreground.
    pub fn unlimited() -> &'static Self {
        &UNLIMITED
    }

    /// Sleeps in proportion to the time worked since the last pause. Fails once cancelled.
    pub fn pause_if_due(&self) -> Result<(), ModelError> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let worked = state
            .working_since
            .get_or_insert_with(Instant::now)
            .elapsed();
        let pause = worked.mul_f64((1.0 / state.share - 1.0).clamp(0.0, 1000.0));
        if pause >= MIN_PAUSE {
            let paused = (self.cancelled).wait_timeout_while(state, pause, |it| !it.is_cancelled);
            state = paused.unwrap_or_else(PoisonError::into_inner).0;
            state.working_since = Some(Instant::now());
        }
        match state.is_cancelled {
            true => Err(ModelError::Cancelled),
            false => Ok(()),
        }
    }

    /// Changes the share, from the next call of [`Self::pause_if_due`] on.
    pub fn set_share(&self, share: f64) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.share = share;
    }

    /// Ends any pause, and makes [`Self::pause_if_due`] fail from then on.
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
    fn work_is_followed_by_a_pause_in_proportion() {
        let throttle = CpuThrottle::new(0.25);
        throttle.pause_if_due().unwrap();
        thread::sleep(Duration::from_millis(5));
        let start = Instant::now();
        throttle.pause_if_due().unwrap();
        assert!(start.elapsed() >= Duration::from_millis(15));
    }

    #[test]
    fn cancelling_ends_a_long_pause() {
        let throttle = CpuThrottle::new(0.001);
        throttle.pause_if_due().unwrap();
        thread::sleep(Duration::from_millis(100));
        let start = Instant::now();
        thread::scope(|scope| {
            let paused = scope.spawn(|| throttle.pause_if_due());
            thread::sleep(Duration::from_millis(10));
            throttle.cancel();
            assert!(matches!(paused.join(), Ok(Err(ModelError::Cancelled))));
        });
        assert!(start.elapsed() < Duration::from_secs(50));
    }
}
