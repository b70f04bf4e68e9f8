//! The enumerate stage: runs the backtracking search a time slice at a time, and adds its matches
//! to the response.
//!
//! When another worker is idle, a long search splits off a [`Subsearch`] for it (work sharing).

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{LearnedOrderSearch, Progress};
use seine_ops::metrics::QUERIES;

use super::context::StageContext;
use super::subsearch::Subsearch;
use super::work::{RunStage, STEP_BUDGET, StageOutcome, StageWork, catch_failure};
use crate::job::{PendingResponse, QueryJob, QuerySpec};
use crate::protocol::{QueryError, QueryStatus, ResponseBody, RowEncoder};
use crate::scheduler::QueryTask;

/// A query is not split until it has run this long. Most end sooner than another worker would wake.
const MIN_SERVICE_TO_SPLIT: Duration = Duration::from_millis(1);

/// An answer smaller than this never waits for memory, so large ones do not hold it up.
const SMALL_ANSWER_BYTES: usize = 1 << 20;

/// The actor that runs a [`Subsearch`] until it ends, must wait, or uses up its time slice.
pub(crate) struct EnumerateStage {
    pub(crate) context: Arc<StageContext>,
}

impl Actor for EnumerateStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<Subsearch>>> for EnumerateStage {
    type Result = MessageResult<RunStage<Box<Subsearch>>>;

    fn handle(&mut self, message: RunStage<Box<Subsearch>>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.enumerate(message))
    }
}

impl EnumerateStage {
    fn enumerate(
        &self,
        RunStage {
            job,
            work: mut subsearch,
            until,
        }: RunStage<Box<Subsearch>>,
    ) -> Result<StageOutcome, QueryError> {
        let spec = job.spec();
        let may_split = spec.threads > 1 && job.service_time() >= MIN_SERVICE_TO_SPLIT;
        let oracle_queue = &self.context.inference_queue;
        let blocks = self.context.scheduler.keeps_queries_on_workers();
        loop {
            if !subsearch
                .oracle
                .exchange(oracle_queue, blocks, &job, &mut subsearch.search)
            {
                return Ok(StageOutcome::AwaitOracle(StageWork::Enumerate(subsearch)));
            }
            if spec.lists_matches
                && job
                    .pending()
                    .is_some_and(|pending| pending.lacks_memory(SMALL_ANSWER_BYTES))
            {
                return Ok(StageOutcome::AwaitMemory(StageWork::Enumerate(subsearch)));
            }
            subsearch.matches.clear();
            let progress = subsearch.search.run(STEP_BUDGET, &mut subsearch.matches);
            if progress == Progress::More {
                self.context
                    .limits
                    .check_memory(subsearch.search.memory_bytes())?;
            }
            // Encoding is most of the work of listing, so it stays outside the lock.
            self.encode(spec, &mut subsearch)?;
            let Some(mut pending) = job.pending() else {
                return Ok(StageOutcome::Done);
            };
            let is_full = merge_results(&mut pending, spec, &mut subsearch);
            subsearch
                .oracle
                .report(&job, &mut subsearch.search, &mut pending);
            pending.charge_memory(&self.context.limits)?;
            if is_full || progress == Progress::Limit {
                return Ok(finish(&pending, QueryStatus::Limit));
            }
            if progress == Progress::Done {
                pending.open_subsearches -= 1;
                return Ok(if pending.open_subsearches == 0 {
                    finish(&pending, QueryStatus::Complete)
                } else {
                    StageOutcome::Done
                });
            }
            if may_split
                && pending.open_subsearches < spec.threads
                && self.context.scheduler.has_idle_worker()
            {
                self.split(&job, &mut pending, &mut subsearch.search);
            }
            drop(pending);
            if Instant::now() >= until {
                return Ok(StageOutcome::Run(StageWork::Enumerate(subsearch)));
            }
        }
    }

    /// Encodes the subsearch's new matches into its own buffer of JSON rows.
    fn encode(
        &self,
        spec: &QuerySpec,
        Subsearch {
            matches,
            rows,
            encoder,
            ..
        }: &mut Subsearch,
    ) -> Result<(), QueryError> {
        rows.clear();
        if spec.lists_matches && !matches.is_empty() {
            let encoder = encoder.get_or_insert_with(|| RowEncoder::new(&spec.query));
            for found in matches.iter() {
                rows.push(|out| out.extend_from_slice(encoder.encode(&spec.query, found)));
                if rows.memory_bytes() > SMALL_ANSWER_BYTES {
                    self.context.limits.check_result_size(rows.memory_bytes())?;
                }
            }
        }
        Ok(())
    }

    /// Queues a share of the search as a new task, if the search has anything to give away.
    fn split(
        &self,
        job: &Arc<QueryJob>,
        pending: &mut PendingResponse,
        search: &mut LearnedOrderSearch,
    ) {
        let Some(other) = search.split() else { return };
        pending.open_subsearches += 1;
        pending.response.stats.threads =
            pending.response.stats.threads.max(pending.open_subsearches);
        QUERIES.splits.increment(1);
        self.context.scheduler.add(QueryTask {
            job: job.clone(),
            work: StageWork::Enumerate(Subsearch::new(other)),
        });
    }
}

/// Ends the query. If the oracle may have pruned matches, the status is `approximate`, even at the
/// limit.
fn finish(pending: &PendingResponse, status: QueryStatus) -> StageOutcome {
    let models = &pending.response.stats.models;
    StageOutcome::publish(match models.iter().any(|it| it.lossy_plan.is_some()) {
        true => QueryStatus::Approximate,
        false => status,
    })
}

/// Adds what a subsearch has newly found to the response, up to the query's limit. Returns true
/// once the limit is reached.
fn merge_results(
    pending: &mut PendingResponse,
    spec: &QuerySpec,
    subsearch: &mut Subsearch,
) -> bool {
    let response = &mut pending.response;
    let (count, steps) = (subsearch.search.count(), subsearch.search.steps());
    let limit = spec.query.limit().unwrap_or(u64::MAX);
    let taken = (count - subsearch.reported_matches).min(limit - response.count);
    response.count += taken;
    response.stats.steps += steps - subsearch.reported_steps;
    (subsearch.reported_matches, subsearch.reported_steps) = (count, steps);
    match &mut response.body {
        ResponseBody::Matches(listed) => listed.append(&subsearch.rows, taken as usize),
        ResponseBody::Subgraph(subgraph) => {
            subsearch
                .matches
                .iter()
                .take(taken as usize)
                .for_each(|found| subgraph.add(&spec.query, found));
        }
        ResponseBody::Empty | ResponseBody::Sets(..) => {}
    }
    response.count == limit
}
