//! Runs the search a slice at a time, and shares it with idle workers.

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

/// A query that has had less would be done before another worker woke.
const MIN_SERVICE_TO_SPLIT: Duration = Duration::from_millis(1);

/// An answer smaller than this never waits for memory, so large ones do not hold it up.
const SMALL_ANSWER_BYTES: usize = 1 << 20;

pub(crate) struct EnumerateStage {
    pub(crate) shared: Arc<StageContext>,
}

impl Actor for EnumerateStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<Subsearch>>> for EnumerateStage {
    type Result = MessageResult<RunStage<Box<Subsearch>>>;

    fn handle(&mut self, turn: RunStage<Box<Subsearch>>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.enumerate(turn))
    }
}

impl EnumerateStage {
    fn enumerate(
        &self,
        RunStage {
            job,
            work: mut part,
            until,
        }: RunStage<Box<Subsearch>>,
    ) -> Result<StageOutcome, QueryError> {
        let terms = job.spec();
        let may_split = terms.threads > 1 && job.service_time() >= MIN_SERVICE_TO_SPLIT;
        let oracle_queue = &self.shared.inference_queue;
        let blocks = self.shared.scheduler.keeps_queries_on_workers();
        loop {
            if !part
                .oracle
                .exchange(oracle_queue, blocks, &job, &mut part.search)
            {
                return Ok(StageOutcome::AwaitOracle(StageWork::Enumerate(part)));
            }
            if terms.lists_matches
                && job
                    .pending()
                    .is_some_and(|draft| draft.lacks_memory(SMALL_ANSWER_BYTES))
            {
                return Ok(StageOutcome::AwaitMemory(StageWork::Enumerate(part)));
            }
            part.matches.clear();
            let progress = part.search.run(STEP_BUDGET, &mut part.matches);
            if progress == Progress::More {
                self.shared
                    .limits
                    .check_memory(part.search.memory_bytes())?;
            }
            // Encoding is most of the work of listing, so it stays outside the lock.
            self.encode(terms, &mut part)?;
            let Some(mut draft) = job.pending() else {
                return Ok(StageOutcome::Done);
            };
            let is_full = report(&mut draft, terms, &mut part);
            part.oracle.report(&job, &mut part.search, &mut draft);
            draft.charge_memory(&self.shared.limits)?;
            if is_full || progress == Progress::Limit {
                return Ok(finish(&draft, QueryStatus::Limit));
            }
            if progress == Progress::Done {
                draft.open_subsearches -= 1;
                return Ok(if draft.open_subsearches == 0 {
                    finish(&draft, QueryStatus::Complete)
                } else {
                    StageOutcome::Done
                });
            }
            if may_split
                && draft.open_subsearches < terms.threads
                && self.shared.scheduler.has_idle_worker()
            {
                self.split(&job, &mut draft, &mut part.search);
            }
            drop(draft);
            if Instant::now() >= until {
                return Ok(StageOutcome::Run(StageWork::Enumerate(part)));
            }
        }
    }

    fn encode(
        &self,
        terms: &QuerySpec,
        Subsearch {
            matches,
            rows,
            encoder,
            ..
        }: &mut Subsearch,
    ) -> Result<(), QueryError> {
        rows.clear();
        if terms.lists_matches && !matches.is_empty() {
            let encoder = encoder.get_or_insert_with(|| RowEncoder::new(&terms.query));
            for found in matches.iter() {
                rows.push(|out| out.extend_from_slice(encoder.encode(&terms.query, found)));
                if rows.memory_bytes() > SMALL_ANSWER_BYTES {
                    self.shared.limits.check_result_size(rows.memory_bytes())?;
                }
            }
        }
        Ok(())
    }

    fn split(
        &self,
        job: &Arc<QueryJob>,
        draft: &mut PendingResponse,
        search: &mut LearnedOrderSearch,
    ) {
        let Some(other) = search.split() else { return };
        draft.open_subsearches += 1;
        draft.response.stats.threads = draft.response.stats.threads.max(draft.open_subsearches);
        QUERIES.splits.increment(1);
        self.shared.scheduler.add(QueryTask {
            job: job.clone(),
            work: StageWork::Enumerate(Subsearch::new(other)),
        });
    }
}

/// An answer that an oracle may have cut says so, even at its limit.
fn finish(draft: &PendingResponse, status: QueryStatus) -> StageOutcome {
    let models = &draft.response.stats.models;
    StageOutcome::publish(match models.iter().any(|it| it.lossy_plan.is_some()) {
        true => QueryStatus::Approximate,
        false => status,
    })
}

/// Adds what a part has newly found to the response, up to the limit. True once that is reached.
fn report(draft: &mut PendingResponse, terms: &QuerySpec, part: &mut Subsearch) -> bool {
    let response = &mut draft.response;
    let (count, steps) = (part.search.count(), part.search.steps());
    let limit = terms.query.limit().unwrap_or(u64::MAX);
    let taken = (count - part.reported.0).min(limit - response.count);
    response.count += taken;
    response.stats.steps += steps - part.reported.1;
    part.reported = (count, steps);
    match &mut response.body {
        ResponseBody::Matches(listed) => listed.append(&part.rows, taken as usize),
        ResponseBody::Subgraph(drawing) => {
            part.matches
                .iter()
                .take(taken as usize)
                .for_each(|found| drawing.add(&terms.query, found));
        }
        ResponseBody::Empty | ResponseBody::Sets(..) => {}
    }
    response.count == limit
}
