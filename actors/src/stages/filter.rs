//! The filter stage: finds each query vertex's candidates, a time slice at a time.
//!
//! Under simulation the candidate sets are the answer, so they are listed from here, with no
//! search.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Filtering, Progress, Semantics};

use super::context::StageContext;
use super::order::start_ordering;
use super::set_listing::SetListing;
use super::sets::list_sets;
use super::work::{RunStage, STEP_BUDGET, StageOutcome, StageWork, catch_failure};
use crate::job::QueryJob;
use crate::protocol::{QueryError, QueryStatus};

/// The filter's saved progress, or `None` before it has started.
type FilterWork = Option<Box<Filtering>>;

/// The actor that runs the engine's [`Filtering`]. In a batch, it also starts the query's timeout.
pub(crate) struct FilterStage {
    pub(crate) context: Arc<StageContext>,
}

impl Actor for FilterStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<FilterWork>> for FilterStage {
    type Result = MessageResult<RunStage<FilterWork>>;

    fn handle(&mut self, message: RunStage<FilterWork>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| self.filter(message))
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
        // Binding leaves the symmetries until here, where they are sliced and under the deadline.
        while query.find_symmetries()? == Progress::More
            || filtering.run(STEP_BUDGET) == Progress::More
        {
            self.context.limits.check_memory(filtering.memory_bytes())?;
            if Instant::now() >= until {
                return Ok(StageOutcome::Run(StageWork::Filter(Some(filtering))));
            }
        }
        let candidates = filtering.finish();
        match query.semantics() {
            Semantics::Simulation => {
                let listing = SetListing::new(&candidates, QueryStatus::Complete);
                list_sets(&self.context.limits, &job, listing, until)
            }
            Semantics::Subgraph | Semantics::Induced | Semantics::Homomorphism => Ok(
                StageOutcome::Run(StageWork::Order(start_ordering(job.spec(), candidates))),
            ),
            other => Err(QueryError::unhandled_choice("semantics", other.name())),
        }
    }

    /// Whether a query of a batch should wait for result memory, as its answer may be large. It
    /// waits here, before its timeout starts, so that the wait costs none of its time.
    fn should_wait_to_start(&self, job: &QueryJob) -> bool {
        let query = &job.spec().query;
        let may_be_large = query.semantics() == Semantics::Simulation
            || query
                .limit()
                .is_none_or(|limit| limit > self.context.limits.config().limit);
        may_be_large
            && job
                .pending()
                .is_some_and(|pending| pending.must_wait_to_start())
    }
}
