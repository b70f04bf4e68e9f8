//! Work in the background: on a thread of its own, at low priority, and paced.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use seine_models::{ModelError, Pace};
use seine_ops::config::{LearnConfig, Priority};

/// Dropping it cancels the work.
pub(crate) struct Job<T> {
    pace: Arc<Pace>,
    thread: Option<JoinHandle<Result<T, String>>>,
}

impl<T: Send + 'static> Job<T> {
    pub(crate) fn start(
        config: &LearnConfig,
        work: impl FnOnce(&Pace) -> Result<T, ModelError> + Send + 'static,
    ) -> std::io::Result<Self> {
        let (pace, priority) = (Arc::new(Pace::new(config.cpu_share)), config.priority);
        let brake = Arc::clone(&pace);
        let run = move || {
            lower(priority);
            let work = || {
                brake.breathe()?;
                let outcome = work(&brake);
                // The rest that its last stretch has earned, so that short jobs keep the share too.
                brake.breathe().and(outcome)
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
            pace,
            thread: Some(thread),
        })
    }

    /// Its outcome, once, when it has ended.
    pub(crate) fn outcome(&mut self) -> Option<Result<T, String>> {
        let thread = self.thread.take_if(|thread| thread.is_finished())?;
        thread.join().ok()
    }

    pub(crate) fn pace(&self) -> &Pace {
        &self.pace
    }

    /// Cancels it, and waits until it has ended or `deadline` has come.
    pub(crate) fn stop(self, deadline: Instant) {
        self.pace.cancel();
        let runs = |thread: &JoinHandle<_>| !thread.is_finished();
        while self.thread.as_ref().is_some_and(runs) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(2));
        }
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.pace.cancel();
    }
}

fn lower(priority: Priority) {
    if priority != Priority::Normal
        && let Err(error) = set_priority(priority)
    {
        tracing::debug!("background work keeps its priority: {error}");
    }
}

/// Under either policy, the thread does not take a core from a worker when it wakes.
#[cfg(target_os = "linux")]
fn set_priority(priority: Priority) -> Result<(), thread_priority::Error> {
    use thread_priority::{
        NormalThreadSchedulePolicy as Policy, ThreadPriority, ThreadSchedulePolicy,
    };

    /// A niceness of 10, on the library's scale from 0 to 99.
    const LOW: u8 = 22;

    let low = LOW
        .try_into()
        .map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
    let (policy, level) = match priority {
        Priority::Idle => (Policy::Idle, ThreadPriority::Min),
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
fn set_priority(_: Priority) -> Result<(), thread_priority::Error> {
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
            let status = |_: &Pace| Ok(std::fs::read_to_string("/proc/thread-self/stat").unwrap());
            let mut job = Job::start(&config, status).unwrap();
            let status = job.thread.take().unwrap().join().unwrap().unwrap();
            let fields: Vec<i32> = status
                .split(' ')
                .map(|it| it.parse().unwrap_or(0))
                .collect();
            (fields[18], fields[40])
        };
        let (niceness, policy) = scheduling(Priority::Low);
        assert!(niceness >= 10 && policy == 3, "{niceness} {policy}");
        assert_eq!(scheduling(Priority::Idle).1, 5);
    }
}
