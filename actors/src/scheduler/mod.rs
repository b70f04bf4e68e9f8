//! Shares the worker threads between queries, by cooperative time slicing.
//!
//! There is one run queue behind one lock. A worker takes a task, runs it for a time slice, and
//! hands back what is left. A task that cannot go on, for want of result memory or of the oracle's
//! reply, is *parked* outside the queue. The scheduler sees a task's work only through
//! [`Schedulable`].

mod queue;
mod task;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use seine_ops::metrics::QUERIES;

use queue::MultilevelQueue;
pub use queue::SchedulingPolicy;
pub(crate) use task::{QueryTask, Schedulable};

/// How often parked tasks are queued again to see whether they can go on. This polling also notices
/// their deadlines and cancellations, which would otherwise each need a wake-up of their own.
const RETRY_INTERVAL: Duration = Duration::from_millis(5);

/// The run queue that all workers take their tasks from, and at which idle workers sleep.
pub(crate) struct Scheduler<W> {
    state: Mutex<SchedulerState<W>>,
    work_arrived: Condvar,
    scheduling: SchedulingPolicy,
    /// This and `queued` are copies from `state`, which can be read without the lock.
    has_idle_worker: AtomicBool,
    queued: AtomicUsize,
}

/// The part of the scheduler that is behind its lock.
struct SchedulerState<W> {
    queue: MultilevelQueue<W>,
    /// Tasks that wait for result memory or for the oracle. All are queued again at `retry_at`.
    parked: Vec<QueryTask<W>>,
    retry_at: Instant,
    idle_workers: usize,
    closed: bool,
}

/// How a task's time slice ended.
pub(crate) enum SliceOutcome<W> {
    /// The task has no work left.
    Finished,
    /// Its time is up, and it can go on at once.
    Preempted(QueryTask<W>),
    /// It must wait for result memory or for the oracle.
    Parked(QueryTask<W>),
}

/// A worker's report on the time slice that it has just run.
pub(crate) struct SliceReport<W> {
    /// The level of the queue that the task came from, which is charged for `time`.
    pub(crate) level: usize,
    pub(crate) time: Duration,
    pub(crate) outcome: SliceOutcome<W>,
}

impl<W: Schedulable> Scheduler<W> {
    pub(crate) fn new(scheduling: SchedulingPolicy) -> Self {
        let state = SchedulerState {
            queue: MultilevelQueue::new(scheduling),
            parked: Vec::new(),
            retry_at: Instant::now(),
            idle_workers: 0,
            closed: false,
        };
        Self {
            state: Mutex::new(state),
            work_arrived: Condvar::new(),
            scheduling,
            has_idle_worker: false.into(),
            queued: 0.into(),
        }
    }

    pub(crate) fn add(&self, task: QueryTask<W>) {
        let mut state = self.state.lock();
        state.queue.push(task);
        self.publish_load(&state);
        drop(state);
        self.work_arrived.notify_one();
    }

    /// Queues the parked tasks that the oracle has replied to.
    pub(crate) fn wake_answered(&self) {
        let mut state = self.state.lock();
        let SchedulerState { parked, queue, .. } = &mut *state;
        for task in parked.extract_if(.., |task| task.work.has_reply()) {
            queue.push(task);
            self.work_arrived.notify_one();
        }
        self.publish_load(&state);
    }

    /// Whether a query that waits for the oracle blocks its worker instead of being parked. Other
    /// queries then cannot use up its timeout.
    pub(crate) fn keeps_queries_on_workers(&self) -> bool {
        self.scheduling == SchedulingPolicy::InOrder
    }

    /// Whether a query's timeout runs from its admission, so that no wait can outlast it.
    pub(crate) fn counts_waiting_against_timeouts(&self) -> bool {
        self.scheduling == SchedulingPolicy::Fair
    }

    /// Whether a worker waits with nothing queued for it.
    pub(crate) fn has_idle_worker(&self) -> bool {
        self.has_idle_worker.load(Relaxed)
    }

    /// Whether every worker is busy under fair scheduling. The threads that serve clients may then
    /// be waiting for a core.
    pub(crate) fn is_saturated(&self) -> bool {
        self.scheduling == SchedulingPolicy::Fair && !self.has_idle_worker()
    }

    pub(crate) fn queued(&self) -> usize {
        self.queued.load(Relaxed)
    }

    /// Ends the caller's last time slice, and blocks until it can return the next task with its
    /// queue level. Returns `None` once the scheduler is closed.
    ///
    /// Both steps happen under one lock, so a query that has no competitor stays on its core.
    pub(crate) fn next_task(
        &self,
        report: Option<SliceReport<W>>,
    ) -> Option<(QueryTask<W>, usize)> {
        let mut state = self.state.lock();
        if let Some(report) = report {
            state.end_slice(report);
        }
        while !state.closed {
            let now = Instant::now();
            if !state.parked.is_empty() && now >= state.retry_at {
                state.unpark();
                self.work_arrived.notify_all();
            }
            if let Some(next) = state.queue.pop(now) {
                self.publish_load(&state);
                return Some(next);
            }
            state.idle_workers += 1;
            self.publish_load(&state);
            if state.parked.is_empty() {
                self.work_arrived.wait(&mut state);
            } else {
                let retry_at = state.retry_at;
                self.work_arrived.wait_until(&mut state, retry_at);
            }
            state.idle_workers -= 1;
        }
        None
    }

    pub(crate) fn close(&self) {
        self.state.lock().closed = true;
        self.work_arrived.notify_all();
    }

    /// Updates the lock-free copies and the metrics.
    fn publish_load(&self, state: &SchedulerState<W>) {
        let queued = state.queue.len();
        self.has_idle_worker
            .store(state.idle_workers > queued, Relaxed);
        self.queued.store(queued, Relaxed);
        QUERIES.queue_depth.set(queued as f64);
        QUERIES.idle_workers.set(state.idle_workers as f64);
    }
}

impl<W: Schedulable> SchedulerState<W> {
    fn end_slice(&mut self, report: SliceReport<W>) {
        self.queue.charge(report.level, report.time);
        match report.outcome {
            SliceOutcome::Finished => {}
            SliceOutcome::Preempted(task) => self.queue.push(task),
            // The oracle replied before the task was parked, so its wake-up has been missed.
            SliceOutcome::Parked(task) if task.work.has_reply() => self.queue.push(task),
            SliceOutcome::Parked(task) => {
                if self.parked.is_empty() {
                    self.retry_at = Instant::now() + RETRY_INTERVAL;
                }
                self.parked.push(task);
            }
        }
    }

    fn unpark(&mut self) {
        self.parked.drain(..).for_each(|task| self.queue.push(task));
    }
}
