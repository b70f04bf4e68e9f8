//! The run queue: a multilevel feedback queue, with weighted fair queueing between its levels.

use std::collections::VecDeque;
use std::time::{Duration, Instant};
use std::{array, mem};

use super::task::{QueryTask, Schedulable};

/// How workers are shared between queries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchedulingPolicy {
    /// For a service: queries are time-sliced, so new and short ones do not wait behind long ones.
    /// A client is waiting, so a query's timeout runs from its admission.
    Fair,
    /// For a batch answered in input order, where overtaking gains nothing: a query keeps its
    /// worker, so it has all of its timeout whatever its neighbours are.
    InOrder,
}

/// A task goes to the first level whose bound is above its query's service time, or else to the
/// last level. The first level therefore holds only queries that have not run yet.
const LEVEL_BOUNDS: [Duration; 7] = [
    Duration::from_nanos(1),
    Duration::from_micros(300),
    Duration::from_millis(1),
    Duration::from_millis(4),
    Duration::from_millis(32),
    Duration::from_millis(256),
    Duration::from_millis(2048),
];

/// The share of the time that each level gets, while it has work.
const LEVEL_WEIGHTS: [u32; LEVEL_BOUNDS.len() + 1] = [8, 4, 2, 1, 1, 1, 1, 1];

/// A queue in which a query sinks to lower levels as it uses worker time. The levels that have work
/// share the time by their weights, and each level is served round robin.
///
/// A single round-robin queue would put a new query behind every hard one. Always serving the query
/// with the least service would starve hard queries for as long as easy ones kept coming.
pub(super) struct MultilevelQueue<W> {
    scheduling: SchedulingPolicy,
    levels: [QueueLevel<W>; LEVEL_BOUNDS.len() + 1],
    /// The weighted service of the level that was served last. A level is brought up to this when
    /// it gets a task, so that it cannot save up credit while it is empty.
    virtual_time: Duration,
    /// Tasks past their deadline. They only need answering, so they go first.
    expired: Vec<QueryTask<W>>,
    /// A lower bound on the deadlines of the tasks in `levels`, which saves scanning them.
    first_deadline: Option<Instant>,
}

/// One level of the [`MultilevelQueue`].
struct QueueLevel<W> {
    tasks: VecDeque<QueryTask<W>>,
    /// The worker time that the level has received, divided by its weight. The level with the least
    /// is served next.
    weighted_service: Duration,
}

impl<W: Schedulable> MultilevelQueue<W> {
    pub(super) fn new(scheduling: SchedulingPolicy) -> Self {
        Self {
            scheduling,
            levels: array::from_fn(|_| QueueLevel {
                tasks: VecDeque::new(),
                weighted_service: Duration::ZERO,
            }),
            virtual_time: Duration::ZERO,
            expired: Vec::new(),
            first_deadline: None,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.expired.len()
            + self
                .levels
                .iter()
                .map(|level| level.tasks.len())
                .sum::<usize>()
    }

    pub(super) fn push(&mut self, task: QueryTask<W>) {
        self.first_deadline = self
            .first_deadline
            .into_iter()
            .chain(task.job.deadline())
            .min();
        match self.scheduling {
            // A query that has started goes back to the front, so it keeps its worker.
            SchedulingPolicy::InOrder if task.work.is_new() => self.levels[0].tasks.push_back(task),
            SchedulingPolicy::InOrder => self.levels[0].tasks.push_front(task),
            SchedulingPolicy::Fair => {
                let service = task.job.service_time();
                let level =
                    &mut self.levels[LEVEL_BOUNDS.partition_point(|&bound| bound <= service)];
                level.weighted_service = level.weighted_service.max(self.virtual_time);
                level.tasks.push_back(task);
            }
        }
    }

    /// The next task, and the level to [`charge`](Self::charge) for its time slice.
    pub(super) fn pop(&mut self, now: Instant) -> Option<(QueryTask<W>, usize)> {
        if self.first_deadline.is_some_and(|deadline| deadline <= now) {
            self.collect_expired(now);
        }
        if let Some(task) = self.expired.pop() {
            return Some((task, LEVEL_BOUNDS.len()));
        }
        let waiting = self
            .levels
            .iter_mut()
            .enumerate()
            .filter(|(_, level)| !level.tasks.is_empty());
        let (index, level) = waiting.min_by_key(|(_, level)| level.weighted_service)?;
        self.virtual_time = self.virtual_time.max(level.weighted_service);
        Some((level.tasks.pop_front()?, index))
    }

    pub(super) fn charge(&mut self, level: usize, time: Duration) {
        self.levels[level].weighted_service += time / LEVEL_WEIGHTS[level];
    }

    fn collect_expired(&mut self, now: Instant) {
        for level in &mut self.levels {
            for task in mem::take(&mut level.tasks) {
                if task.job.is_past_deadline(now) {
                    self.expired.push(task);
                } else {
                    level.tasks.push_back(task);
                }
            }
        }
        let tasks = self.levels.iter().flat_map(|level| &level.tasks);
        self.first_deadline = tasks.filter_map(|task| task.job.deadline()).min();
    }
}
