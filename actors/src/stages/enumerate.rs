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
use crate::limits::{QueryLimits, SMALL_ANSWER_BYTES};
use crate::protocol::{QueryError, QueryStatus, ResponseBody, RowEncoder};
use crate::scheduler::QueryTask;

/// A query is not split until it has run this long. Most end sooner than another worker would wake.
const MIN_SERVICE_TO_SPLIT: Duration = Duration::from_millis(1);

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
            let searches = !subsearch.has_unlisted_matches(spec);
            if searches
                && !subsearch
                    .oracle
                    .exchange(oracle_queue, blocks, &job, &mut subsearch.search)
            {
                return Ok(StageOutcome::AwaitOracle(StageWork::Enumerate(subsearch)));
            }
            if spec.lists_matches
                && job
                    .pending()
                    .is_some_and(|mut pending| pending.must_wait_to_grow())
            {
                return Ok(StageOutcome::AwaitMemory(StageWork::Enumerate(subsearch)));
            }
            if searches {
                subsearch.matches.clear();
                subsearch.encoded = 0;
                subsearch.progress = subsearch.search.run(STEP_BUDGET, &mut subsearch.matches);
                if subsearch.progress == Progress::More {
                    self.context
                        .limits
                        .check_memory(subsearch.search.memory_bytes())?;
                }
            }
            // Encoding is most of the work of listing, so it stays outside the lock.
            encode(&self.context.limits, spec, &mut subsearch)?;
            let progress = match subsearch.has_unlisted_matches(spec) {
                true => Progress::More,
                false => subsearch.progress,
            };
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
                && subsearch.progress == Progress::More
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

/// Encodes the subsearch's next matches into its own buffer of JSON rows. It stops at the size of a
/// small answer, since a row can be of any width, and the result memory is checked between calls.
fn encode(
    limits: &QueryLimits,
    spec: &QuerySpec,
    subsearch: &mut Subsearch,
) -> Result<(), QueryError> {
    subsearch.rows.clear();
    if !subsearch.has_unlisted_matches(spec) {
        return Ok(());
    }
    let encoder = (subsearch.encoder).get_or_insert_with(|| RowEncoder::new(&spec.query));
    for found in subsearch.matches.iter().skip(subsearch.encoded) {
        let row = encoder.encode(&spec.query, found, |bytes| limits.check_result_size(bytes))?;
        subsearch.rows.push(|out| out.extend_from_slice(row));
        if subsearch.rows.memory_bytes() >= SMALL_ANSWER_BYTES {
            break;
        }
    }
    subsearch.encoded += subsearch.rows.len();
    Ok(())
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
    let found = match spec.lists_matches {
        true => subsearch.rows.len() as u64,
        false => count - subsearch.reported_matches,
    };
    let taken = found.min(limit - response.count);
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
