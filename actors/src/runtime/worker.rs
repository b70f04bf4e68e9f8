//! A worker: one thread with its own actor for each stage.
//!
//! Most queries take less time than waking another thread does, so a query passes from actor to
//! actor on one thread, and gives up the worker only when its time slice ends or it must wait.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, process, thread};

use actix::{Actor, Addr, MailboxError, System};
use seine_ops::metrics::QUERIES;

use crate::job::QueryJob;
use crate::protocol::QueryStatus;
use crate::scheduler::{QueryTask, Schedulable, SliceOutcome, SliceReport};
use crate::stages::{
    EnumerateStage, FilterStage, IngestStage, OrderStage, PublishStage, RankStage, RunStage,
    STACK_BYTES, StageContext, StageOutcome, StageWork,
};

/// A query's time slice is as long as the service that it has had so far, within these bounds.
///
/// A hard query cannot be told from an easy one until it has run, so an easy one waits for the
/// first slice of each query that came just before it. That is why first slices are short.
const MIN_SLICE: Duration = Duration::from_micros(100);
const MAX_SLICE: Duration = Duration::from_millis(1);

/// One worker thread's own set of stage actors, and the loop that drives queries through them.
struct QueryWorker {
    ingest: Addr<IngestStage>,
    filter: Addr<FilterStage>,
    order: Addr<OrderStage>,
    enumerate: Addr<EnumerateStage>,
    rank: Addr<RankStage>,
    publish: Addr<PublishStage>,
}

/// Starts a worker thread, which runs until the scheduler is closed.
pub(super) fn spawn(index: usize, context: Arc<StageContext>) -> io::Result<()> {
    let thread = thread::Builder::new()
        .name(format!("seine-worker-{index}"))
        .stack_size(STACK_BYTES);
    let work = move || {
        let _guard = WorkerGuard::begin();
        // The runtime is made on its own thread. Made by the caller, it would be dropped there if
        // the thread could not start, and dropping a runtime inside another one panics. The I/O
        // driver is left out: these actors need none, and it would make a system call between
        // messages.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .expect("a runtime without I/O asks nothing of the system");
        System::with_tokio_rt(|| runtime).block_on(async {
            let serving =
                actix::spawn(async move { QueryWorker::start(&context).serve(&context).await });
            serving.await.expect("a worker's loop does not panic");
        });
    };
    thread.spawn(work).map(drop).map_err(|error| {
        let message = format!("cannot start a thread for each of query.workers: {error}");
        io::Error::new(error.kind(), message)
    })
}

impl QueryWorker {
    fn start(context: &Arc<StageContext>) -> Self {
        Self {
            ingest: IngestStage {
                context: context.clone(),
            }
            .start(),
            filter: FilterStage {
                context: context.clone(),
            }
            .start(),
            order: OrderStage.start(),
            enumerate: EnumerateStage {
                context: context.clone(),
            }
            .start(),
            rank: RankStage {
                context: context.clone(),
            }
            .start(),
            publish: PublishStage.start(),
        }
    }

    async fn serve(&self, context: &StageContext) {
        let (mut report, mut yielded) = (None, Instant::now());
        // Blocking here starves nothing: between slices, this thread's actors have no messages.
        while let Some((task, level)) = context.scheduler.next_task(report.take()) {
            let started = Instant::now();
            let outcome = self.run_slice(context, task, started).await;
            let was_preempted = matches!(outcome, SliceOutcome::Preempted(_));
            report = Some(SliceReport {
                level,
                time: started.elapsed(),
                outcome,
            });
            // With a worker on every core, a thread that brings a request or takes an answer would
            // wait for the operating system's time slice, which is several times ours.
            if was_preempted && context.scheduler.is_saturated() && yielded.elapsed() >= MAX_SLICE {
                thread::yield_now();
                yielded = Instant::now();
            }
        }
    }

    /// Passes a task from stage to stage until it ends or its slice does.
    async fn run_slice(
        &self,
        context: &StageContext,
        QueryTask { job, mut work }: QueryTask<StageWork>,
        mut now: Instant,
    ) -> SliceOutcome<StageWork> {
        let slice_end = now + job.service_time().clamp(MIN_SLICE, MAX_SLICE);
        while !job.is_over() {
            if work.phase().is_some() {
                // The rank stage handles its own timeout, as it must list its best matches first.
                if job.is_past_deadline(now) && !matches!(work, StageWork::Rank(_)) {
                    work = StageWork::Publish(QueryStatus::Timeout);
                } else if now >= slice_end {
                    return SliceOutcome::Preempted(QueryTask { job, work });
                }
            }
            let was_new = work.is_new();
            let next;
            (next, now) = self.run_stage(&job, work, now, slice_end).await;
            if was_new && context.scheduler.counts_waiting_against_timeouts() {
                job.start_deadline_from_admission();
            }
            work = match next {
                StageOutcome::Run(work) => work,
                StageOutcome::AwaitMemory(work) | StageOutcome::AwaitOracle(work) => {
                    return SliceOutcome::Parked(QueryTask { job, work });
                }
                StageOutcome::Done => break,
            };
        }
        SliceOutcome::Finished
    }

    /// Runs one stage and charges the query for its time. Also returns when it ended, which saves
    /// the caller reading the clock.
    async fn run_stage(
        &self,
        job: &Arc<QueryJob>,
        work: StageWork,
        start: Instant,
        slice_end: Instant,
    ) -> (StageOutcome, Instant) {
        let phase = work.phase();
        if let Some(phase) = phase {
            job.begin_work(phase, start);
        }
        let next = self.send(job.clone(), work, slice_end).await;
        let end = Instant::now();
        if phase.is_some() {
            job.end_work(start, end);
        }
        (
            next.expect("a stage catches its panics, so its actor never stops"),
            end,
        )
    }

    async fn send(
        &self,
        job: Arc<QueryJob>,
        work: StageWork,
        until: Instant,
    ) -> Result<StageOutcome, MailboxError> {
        match work {
            StageWork::Ingest(work) => self.ingest.send(RunStage { job, work, until }).await,
            StageWork::Filter(work) => self.filter.send(RunStage { job, work, until }).await,
            StageWork::Order(work) => self.order.send(RunStage { job, work, until }).await,
            StageWork::Enumerate(work) => self.enumerate.send(RunStage { job, work, until }).await,
            StageWork::Sets(work) => self.enumerate.send(RunStage { job, work, until }).await,
            StageWork::Rank(work) => self.rank.send(RunStage { job, work, until }).await,
            StageWork::Publish(work) => self.publish.send(RunStage { job, work, until }).await,
        }
    }
}

/// Counts a running worker in the metrics, and ends the process if the worker's thread panics.
struct WorkerGuard;

impl WorkerGuard {
    fn begin() -> Self {
        QUERIES.workers.increment(1);
        Self
    }
}

impl Drop for WorkerGuard {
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
