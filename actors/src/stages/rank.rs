//! The rank stage: runs the top-k search of a pattern with fuzzy terms a time slice at a time, and
//! then lists its best matches.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::Progress;

use super::context::StageContext;
use super::rank_state::RankState;
use super::set_listing::SetListing;
use super::sets::list_sets;
use super::work::{RunStage, STEP_BUDGET, StageOutcome, StageWork, catch_failure};
use crate::job::{PendingResponse, QueryJob};
use crate::protocol::{ErrorCode, QueryError, QueryStatus, ResponseBody, write_ranked_row};

/// The most matches in a ranked answer. They are sorted and listed once the search is over, even
/// after its deadline, so this bounds that work and the memory that they take until then.
const MAX_MATCHES: usize = 100_000;
/// The most matches that are listed between two checks of the clock, and the bytes after which no
/// more are.
const LIST_BATCH: usize = 64;
const LIST_BATCH_BYTES: usize = 1 << 20;

/// The actor that answers a ranked query, in place of the filter, order and enumerate stages.
pub(crate) struct RankStage {
    pub(crate) context: Arc<StageContext>,
}

impl Actor for RankStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<RankState>>> for RankStage {
    type Result = MessageResult<RunStage<Box<RankState>>>;

    fn handle(&mut self, message: RunStage<Box<RankState>>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.rank(message))
    }
}

impl RankStage {
    /// Unlike the other stages, this one checks the deadline itself. The best matches so far are
    /// inside the search, and a timeout must still list them.
    fn rank(
        &self,
        RunStage { job, work, until }: RunStage<Box<RankState>>,
    ) -> Result<StageOutcome, QueryError> {
        let mut state = work;
        let may_be_large = state.query.top_k() as u64 > self.context.limits.config().limit;
        if job.deadline().is_none()
            && may_be_large
            && job
                .pending()
                .is_some_and(|pending| pending.must_wait_to_start())
        {
            return Ok(StageOutcome::AwaitMemory(StageWork::Rank(state)));
        }
        job.start_deadline();
        loop {
            let now = Instant::now();
            if let Some((status, _)) = &state.outcome {
                if let Some(sets) = state.execution.search().and_then(|it| it.candidates()) {
                    let listing = SetListing::new(sets, status.clone());
                    return list_sets(&self.context.limits, &job, listing, until);
                }
                let Some(mut pending) = job.pending() else {
                    return Ok(StageOutcome::Done);
                };
                if pending.must_wait_to_list() {
                    if !job.is_past_deadline(now) {
                        return Ok(StageOutcome::AwaitMemory(StageWork::Rank(state)));
                    }
                    // The matches that are listed are the best ones, so they make an answer.
                    pending.response.count = state.listed_matches;
                    pending.response.total_score = Some(state.listed_score);
                    return Ok(StageOutcome::publish(QueryStatus::Timeout));
                }
                if let Some(status) = self.list(&mut state, &mut pending)? {
                    return Ok(StageOutcome::publish(status));
                }
            } else if job.is_past_deadline(now) {
                self.conclude(&job, &mut state, true)?;
            } else if state.query.plain().find_symmetries()? == Progress::More {
                // The search cannot start until they are found.
            } else if state.run(STEP_BUDGET) != Progress::More {
                self.conclude(&job, &mut state, false)?;
                continue;
            } else {
                check_count(&state)?;
                self.context
                    .limits
                    .check_memory(state.execution.memory_bytes())?;
            }
            if now >= until {
                return Ok(StageOutcome::Run(StageWork::Rank(state)));
            }
        }
    }

    /// Ends the search: decides the status, fills in the count and the stats, and keeps the matches
    /// for [`Self::list`].
    fn conclude(
        &self,
        job: &QueryJob,
        state: &mut RankState,
        timed_out: bool,
    ) -> Result<(), QueryError> {
        check_count(state)?;
        let matches = state.execution.take_matches();
        let (query, search) = (&state.query, state.execution.search());
        let is_cut = matches.len() == query.top_k() && query.top_k() < query.options().top_k;
        let sets = search.and_then(|search| search.candidates());
        let status = match timed_out {
            true => QueryStatus::Timeout,
            false if state.is_lossy => QueryStatus::Approximate,
            false if is_cut && sets.is_none() => QueryStatus::Limit,
            false => QueryStatus::Complete,
        };
        if let Some(mut pending) = job.pending() {
            let response = &mut pending.response;
            response.stats.steps = state.execution.steps();
            (response.warnings).extend(search.into_iter().flat_map(|search| search.warnings()));
            if timed_out && state.has_begun && !query.graph().has_similarity_index() {
                response.warnings.push(
                    "time ran out while the graph's index of names was being built; \
                     the next fuzzy query goes on with it"
                        .to_owned(),
                );
            }
            if sets.is_none() {
                response.count = matches.len() as u64;
                response.total_score = Some(matches.total_score());
            }
        }
        state.outcome = Some((status, matches));
        Ok(())
    }

    /// Adds the next few matches to the response. Returns the final status once none is left.
    fn list(
        &self,
        state: &mut RankState,
        pending: &mut PendingResponse,
    ) -> Result<Option<QueryStatus>, QueryError> {
        let (query, Some((status, matches))) = (&state.query, &mut state.outcome) else {
            return Ok(None);
        };
        let check_size = |bytes| self.context.limits.check_result_size(bytes);
        let end_bytes = pending.response.memory_bytes() + LIST_BATCH_BYTES;
        for _ in 0..LIST_BATCH {
            let Some(found) = matches.next() else { break };
            state.listed_matches += 1;
            state.listed_score += found.score();
            let response = &mut pending.response;
            match (&mut response.body, &mut response.ranks) {
                (ResponseBody::Matches(rows), Some(ranks)) => {
                    rows.try_push(|out| write_ranked_row(out, query, &found, check_size))?;
                    ranks.push(query, &found);
                }
                (ResponseBody::Subgraph(subgraph), _) => {
                    subgraph.vertices.extend(found.vertices());
                    subgraph.edges.extend(query.edges(&found));
                }
                _ => {}
            }
            pending.charge_memory(&self.context.limits)?;
            if pending.response.memory_bytes() >= end_bytes
                || matches.len() > 0 && pending.must_wait_to_list()
            {
                break;
            }
        }
        Ok((matches.len() == 0).then(|| status.clone()))
    }
}

fn check_count(state: &RankState) -> Result<(), QueryError> {
    let search = state.execution.search();
    if search.is_none_or(|search| search.candidates().is_some() || search.count() <= MAX_MATCHES) {
        return Ok(());
    }
    let message = format!("a ranked answer holds at most {MAX_MATCHES} matches; lower `top_k`");
    Err(QueryError::new(ErrorCode::TooLarge, message))
}
