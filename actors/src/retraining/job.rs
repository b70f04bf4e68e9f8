//! Background jobs: each runs on a thread of its own, at low priority, under a CPU throttle.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use seine_models::{CpuThrottle, ModelError};
use seine_ops::config::{BackgroundPriority, LearnConfig};

/// A handle on a training, review or audit that is running. Dropping it cancels the work.
pub(crate) struct BackgroundJob<T> {
    throttle: Arc<CpuThrottle>,
    thread: Option<JoinHandle<Result<T, String>>>,
}

impl<T: Send + 'static> BackgroundJob<T> {
    pub(crate) fn start(
        config: &LearnConfig,
        work: impl FnOnce(&CpuThrottle) -> Result<T, ModelError> + Send + 'static,
    ) -> std::io::Result<Self> {
        let throttle = Arc::new(CpuThrottle::new(config.cpu_share));
        let priority = config.priority;
        let job_throttle = Arc::clone(&throttle);
        let run = move || {
            lower_priority(priority);
            let work = || {
                job_throttle.pause_if_due()?;
                let outcome = work(&job_throttle);
                // Pause for the last stretch of work too, or short jobs would exceed their share.
                job_throttle.pause_if_due().and(outcome)
            };
            // The work shares nothing that a panic could leave half changed.
            match panic::catch_unwind(AssertUnwindSafe(work)) {
                Ok(outcome) => outcome.map_err(|error| error.to_string()),
                Err(_) => Err("it panicked".to_owned()),
            }
        };
        let thread = thread::Builder::new()
            .name("seine-learn".into())
            .spawn(run)?;
        Ok(Self {
            throttle,
            thread: Some(thread),
        })
    }

    /// The job's result, if it has ended. It is given only once.
    pub(crate) fn take_result(&mut self) -> Option<Result<T, String>> {
        let thread = self.thread.take_if(|thread| thread.is_finished())?;
        thread.join().ok()
    }

    pub(crate) fn throttle(&self) -> &CpuThrottle {
        &self.throttle
    }

    /// Cancels it, and waits until it has ended or `deadline` has come.
    pub(crate) fn stop(self, deadline: Instant) {
        self.throttle.cancel();
        let runs = |thread: &JoinHandle<_>| !thread.is_finished();
        while self.thread.as_ref().is_some_and(runs) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(2));
        }
    }
}

impl<T> Drop for BackgroundJob<T> {
    fn drop(&mut self) {
        self.throttle.cancel();
    }
}

/// Lowers the calling thread's priority, if the system permits.
fn lower_priority(priority: BackgroundPriority) {
    if priority != BackgroundPriority::Normal
        && let Err(error) = set_priority(priority)
    {
        tracing::debug!("background work keeps its priority: {error}");
    }
}

/// Uses `SCHED_IDLE` or `SCHED_BATCH`. Under either, the thread does not preempt a worker when it
/// wakes.
#[cfg(target_os = "linux")]
fn set_priority(priority: BackgroundPriority) -> Result<(), thread_priority::Error> {
    use thread_priority::{
        NormalThreadSchedulePolicy as Policy, ThreadPriority, ThreadSchedulePolicy,
    };

    /// A niceness of 10, on the library's scale from 0 to 99.
    const LOW: u8 = 22;

    let low = LOW
        .try_into()
        .map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
    let (policy, level) = match priority {
        BackgroundPriority::Idle => (Policy::Idle, ThreadPriority::Min),
        _ => (Policy::Batch, low),
    };
    let thread = thread_priority::thread_native_id();
    thread_priority::set_thread_priority_and_policy(
        thread,
        level,
        ThreadSchedulePolicy::Normal(policy),
    )
}

#[cfg(not(target_os = "linux"))]
fn set_priority(_: BackgroundPriority) -> Result<(), thread_priority::Error> {
    thread_priority::set_current_thread_priority(thread_priority::ThreadPriority::Min)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_job_runs_under_the_configured_policy() {
        // The niceness and the policy, as fields 19 and 41 of the thread's status.
        let scheduling = |priority| {
            let mut config = LearnConfig::default();
            config.priority = priority;
            let status =
                |_: &CpuThrottle| Ok(std::fs::read_to_string("/proc/thread-self/stat").unwrap());
            let mut job = BackgroundJob::start(&config, status).unwrap();
            let status = job.thread.take().unwrap().join().unwrap().unwrap();
            let fields: Vec<i32> = status
                .split(' ')
                .map(|it| it.parse().unwrap_or(0))
                .collect();
            (fields[18], fields[40])
        };
        let (niceness, policy) = scheduling(BackgroundPriority::Low);
        assert!(niceness >= 10 && policy == 3, "{niceness} {policy}");
        assert_eq!(scheduling(BackgroundPriority::Idle).1, 5);
    }
}
