//! A worker: one thread with its own actor for each stage.
//!
//! Most queries take less time than waking another thread does, so a query passes from actor to
//! actor on one thread, and returns to the shared queue only when its time slice ends.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, process, thread};

use actix::{Actor, Addr, MailboxError, System};
use seine_ops::metrics::QUERIES;

use super::scheduler::{Remainder, Report};
use super::{Job, Shared, Task};
use crate::protocol::Status;
use crate::stages::{Enumerate, Filter, Ingest, Next, Order, Publish, Rank, Turn, Work};

/// How long a query may keep a worker while others wait: as long as it has had, within these.
///
/// A hard query cannot be told from an easy one until it has run, so an easy one waits for the
/// first slice of each that came just before it.
const SHORTEST_SLICE: Duration = Duration::from_micros(100);
const LONGEST_SLICE: Duration = Duration::from_millis(1);

/// As much as a main thread has. Reading and binding a pattern recurse on its nesting.
const STACK_BYTES: usize = 8 << 20;

struct Worker {
    ingest: Addr<Ingest>,
    filter: Addr<Filter>,
    order: Addr<Order>,
    enumerate: Addr<Enumerate>,
    rank: Addr<Rank>,
    publish: Addr<Publish>,
}

pub(super) fn spawn(index: usize, shared: Arc<Shared>) -> io::Result<()> {
    let thread = thread::Builder::new()
        .name(format!("seine-worker-{index}"))
        .stack_size(STACK_BYTES);
    // These actors do no I/O, and a runtime that could would make a system call between messages.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()?;
    thread.spawn(move || {
        let _on_duty = OnDuty::begin();
        System::with_tokio_rt(|| runtime).block_on(async {
            let serving = actix::spawn(async move { Worker::start(&shared).serve(&shared).await });
            serving.await.expect("a worker's loop does not panic");
        });
    })?;
    Ok(())
}

impl Worker {
    fn start(shared: &Arc<Shared>) -> Self {
        Self {
            ingest: Ingest(shared.clone()).start(),
            filter: Filter(shared.clone()).start(),
            order: Order.start(),
            enumerate: Enumerate(shared.clone()).start(),
            rank: Rank(shared.clone()).start(),
            publish: Publish.start(),
        }
    }

    async fn serve(&self, shared: &Shared) {
        let (mut report, mut yielded) = (None, Instant::now());
        // Blocking here starves nothing: between turns, this thread's actors have no messages.
        while let Some((task, level)) = shared.scheduler.exchange(report.take()) {
            let started = Instant::now();
            let remainder = self.run_slice(task, started).await;
            let was_cut_short = matches!(remainder, Remainder::Ready(_));
            report = Some(Report {
                level,
                time: started.elapsed(),
                remainder,
            });
            // With a worker on every core, the thread that brings a request or takes its answer
            // would otherwise wait for the system's own slice, which is several times ours.
            if was_cut_short && shared.scheduler.is_crowded() && yielded.elapsed() >= LONGEST_SLICE
            {
                thread::yield_now();
                yielded = Instant::now();
            }
        }
    }

    /// Passes a task from stage to stage until it ends or its slice does.
    async fn run_slice(&self, Task { job, mut work }: Task, mut now: Instant) -> Remainder {
        let slice_end = now + job.service().clamp(SHORTEST_SLICE, LONGEST_SLICE);
        while !job.is_over() {
            if work.phase().is_some() {
                // A ranked query must first list the best that it has found.
                if job.is_late(now) && !matches!(work, Work::Rank(_)) {
                    work = Work::Publish(Status::Timeout);
                } else if now >= slice_end {
                    return Remainder::Ready(Task { job, work });
                }
            }
            let next;
            (next, now) = self.run_stage(&job, work, now, slice_end).await;
            work = match next {
                Next::Run(work) => work,
                Next::AwaitMemory(work) | Next::AwaitOracle(work) => {
                    return Remainder::Parked(Task { job, work });
                }
                Next::Nothing => break,
            };
        }
        Remainder::Nothing
    }

    async fn run_stage(
        &self,
        job: &Arc<Job>,
        work: Work,
        start: Instant,
        slice_end: Instant,
    ) -> (Next, Instant) {
        let phase = work.phase();
        if let Some(phase) = phase {
            job.enter(phase, start);
        }
        let next = self.send(job.clone(), work, slice_end).await;
        let end = Instant::now();
        if phase.is_some() {
            job.leave(start, end);
        }
        (
            next.expect("a stage catches its panics, so its actor never stops"),
            end,
        )
    }

    async fn send(&self, job: Arc<Job>, work: Work, until: Instant) -> Result<Next, MailboxError> {
        match work {
            Work::Ingest(work) => self.ingest.send(Turn { job, work, until }).await,
            Work::Filter(work) => self.filter.send(Turn { job, work, until }).await,
            Work::Order(work) => self.order.send(Turn { job, work, until }).await,
            Work::Enumerate(work) => self.enumerate.send(Turn { job, work, until }).await,
            Work::Rank(work) => self.rank.send(Turn { job, work, until }).await,
            Work::Publish(work) => self.publish.send(Turn { job, work, until }).await,
        }
    }
}

/// Counts the worker while it runs.
struct OnDuty;

impl OnDuty {
    fn begin() -> Self {
        QUERIES.workers.increment(1);
        Self
    }
}

impl Drop for OnDuty {
    fn drop(&mut self) {
        QUERIES.workers.decrement(1);
        // A panic outside every stage is not one query's fault. A restart is better than a pool
        // that shrinks unnoticed.
        if thread::panicking() {
            tracing::error!("a worker failed outside any query; exiting");
            process::exit(1);
        }
    }
}
