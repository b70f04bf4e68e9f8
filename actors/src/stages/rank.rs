//! Runs a query with fuzzy terms a slice at a time, and lists its best matches.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Progress, RankedMatch};

use super::context::StageContext;
use super::rank_state::RankState;
use super::sets::report_sets;
use super::work::{RunStage, STEP_BUDGET, StageOutcome, StageWork, catch_failure};
use crate::job::{PendingResponse, QueryJob};
use crate::protocol::{ErrorCode, QueryError, QueryStatus, ResponseBody, write_ranked_row};

/// Matches are sorted and listed once the search is over, even after its deadline. This bounds
/// that, and the memory that they take until then.
const MAX_MATCHES: usize = 100_000;
/// Listed between two looks at the clock.
const LIST_BATCH: usize = 64;

pub(crate) struct RankStage {
    pub(crate) shared: Arc<StageContext>,
}

impl Actor for RankStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<RankState>>> for RankStage {
    type Result = MessageResult<RunStage<Box<RankState>>>;

    fn handle(&mut self, turn: RunStage<Box<RankState>>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.rank(turn))
    }
}

impl RankStage {
    /// The best so far is known only here, so this stage watches the deadline itself.
    fn rank(
        &self,
        RunStage { job, work, until }: RunStage<Box<RankState>>,
    ) -> Result<StageOutcome, QueryError> {
        let mut ranking = work;
        let may_be_large = ranking.query.top_k() as u64 > self.shared.limits.config().limit;
        if job.deadline().is_none()
            && may_be_large
            && job.pending().is_some_and(|draft| draft.lacks_memory(0))
        {
            return Ok(StageOutcome::AwaitMemory(StageWork::Rank(ranking)));
        }
        job.start_deadline();
        loop {
            let now = Instant::now();
            if ranking.outcome.is_some() {
                let Some(mut draft) = job.pending() else {
                    return Ok(StageOutcome::Done);
                };
                if let Some(status) = self.list(&mut ranking, &mut draft)? {
                    return Ok(StageOutcome::publish(status));
                }
            } else if job.is_past_deadline(now) {
                self.conclude(&job, &mut ranking, true)?;
            } else if ranking.run.run(STEP_BUDGET) != Progress::More {
                self.conclude(&job, &mut ranking, false)?;
                continue;
            } else {
                check_count(&ranking)?;
                self.shared
                    .limits
                    .check_memory(ranking.run.memory_bytes())?;
            }
            if now >= until {
                return Ok(StageOutcome::Run(StageWork::Rank(ranking)));
            }
        }
    }

    fn conclude(
        &self,
        job: &QueryJob,
        ranking: &mut RankState,
        is_late: bool,
    ) -> Result<(), QueryError> {
        check_count(ranking)?;
        let (query, search) = (&ranking.query, ranking.run.search());
        let matches = search.map(|search| search.matches()).unwrap_or_default();
        let is_cut = matches.len() == query.top_k() && query.top_k() < query.options().top_k;
        let sets = search.and_then(|search| search.candidates());
        let status = match is_late {
            true => QueryStatus::Timeout,
            false if ranking.is_lossy => QueryStatus::Approximate,
            false if is_cut && sets.is_none() => QueryStatus::Limit,
            false => QueryStatus::Complete,
        };
        if let Some(mut draft) = job.pending() {
            let response = &mut draft.response;
            response.stats.steps = ranking.run.steps();
            (response.warnings).extend(search.into_iter().flat_map(|search| search.warnings()));
            if is_late && !query.graph().has_similarity_index() {
                response.warnings.push(
                    "time ran out while the graph's index of names was being built; \
                     the next fuzzy query goes on with it"
                        .to_owned(),
                );
            }
            match sets {
                Some(sets) => report_sets(&self.shared.limits, query.graph(), sets, &mut draft)?,
                None => {
                    response.count = matches.len() as u64;
                    response.total_score = Some(matches.iter().map(RankedMatch::score).sum());
                }
            }
        }
        ranking.outcome = Some((status, matches.into_iter()));
        Ok(())
    }

    /// Lists some more matches. Gives the status once there are none left.
    fn list(
        &self,
        ranking: &mut RankState,
        draft: &mut PendingResponse,
    ) -> Result<Option<QueryStatus>, QueryError> {
        let (query, Some((status, matches))) = (&ranking.query, &mut ranking.outcome) else {
            return Ok(None);
        };
        for found in matches.take(LIST_BATCH) {
            let response = &mut draft.response;
            match (&mut response.body, &mut response.ranks) {
                (ResponseBody::Matches(rows), Some(ranks)) => {
                    rows.push(|out| write_ranked_row(out, query, &found));
                    ranks.push(query, &found);
                }
                (ResponseBody::Subgraph(drawing), _) => {
                    drawing.vertices.extend(found.vertices());
                    drawing.edges.extend(query.edges(&found));
                }
                _ => {}
            }
            draft.charge_memory(&self.shared.limits)?;
        }
        Ok((matches.len() == 0).then(|| status.clone()))
    }
}

fn check_count(ranking: &RankState) -> Result<(), QueryError> {
    let search = ranking.run.search();
    if search.is_none_or(|search| search.candidates().is_some() || search.count() <= MAX_MATCHES) {
        return Ok(());
    }
    let message = format!("a ranked answer holds at most {MAX_MATCHES} matches; lower `top_k`");
    Err(QueryError::new(ErrorCode::TooLarge, message))
}
