//! Finds each pattern vertex's candidates, a slice at a time. Under simulation they are the answer.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, Filtering, Progress, Semantics};

use super::context::StageContext;
use super::sets::report_sets;
use super::work::{RunStage, STEP_BUDGET, StageOutcome, StageWork, catch_failure};
use crate::job::QueryJob;
use crate::protocol::{QueryError, QueryStatus};

type FilterWork = Option<Box<Filtering>>;

pub(crate) struct FilterStage {
    pub(crate) shared: Arc<StageContext>,
}

impl Actor for FilterStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<FilterWork>> for FilterStage {
    type Result = MessageResult<RunStage<FilterWork>>;

    fn handle(&mut self, turn: RunStage<FilterWork>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.filter(turn))
    }
}

impl FilterStage {
    fn filter(
        &self,
        RunStage { job, work, until }: RunStage<FilterWork>,
    ) -> Result<StageOutcome, QueryError> {
        let query = &job.spec().query;
        let mut filtering = match work {
            Some(filtering) => filtering,
            None if self.should_wait_to_start(&job) => {
                return Ok(StageOutcome::AwaitMemory(StageWork::Filter(None)));
            }
            None => {
                job.start_deadline();
                Box::new(Filtering::new(query.clone()))
            }
        };
        while filtering.run(STEP_BUDGET) == Progress::More {
            self.shared.limits.check_memory(filtering.memory_bytes())?;
            if Instant::now() >= until {
                return Ok(StageOutcome::Run(StageWork::Filter(Some(filtering))));
            }
        }
        let candidates = filtering.finish();
        match query.semantics() {
            Semantics::Simulation => self.answer_with_sets(&job, &candidates),
            _ => Ok(StageOutcome::Run(StageWork::Order(Box::new(candidates)))),
        }
    }

    /// A query that may list a lot waits for memory here, where the wait costs none of its time.
    fn should_wait_to_start(&self, job: &QueryJob) -> bool {
        let query = &job.spec().query;
        let may_be_large = query.semantics() == Semantics::Simulation
            || query
                .limit()
                .is_none_or(|limit| limit > self.shared.limits.config().limit);
        may_be_large && job.pending().is_some_and(|draft| draft.lacks_memory(0))
    }

    fn answer_with_sets(
        &self,
        job: &QueryJob,
        candidates: &Candidates,
    ) -> Result<StageOutcome, QueryError> {
        let Some(mut draft) = job.pending() else {
            return Ok(StageOutcome::Done);
        };
        report_sets(
            &self.shared.limits,
            job.spec().query.graph(),
            candidates,
            &mut draft,
        )?;
        Ok(StageOutcome::publish(QueryStatus::Complete))
    }
}
