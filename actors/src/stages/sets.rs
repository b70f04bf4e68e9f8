//! Lists the answer to a simulation, a time slice at a time and within the result memory.

use std::time::Instant;

use actix::{Handler, MessageResult};

use super::enumerate::EnumerateStage;
use super::set_listing::SetListing;
use super::work::{RunStage, StageOutcome, StageWork, catch_failure};
use crate::job::QueryJob;
use crate::limits::QueryLimits;
use crate::protocol::QueryError;

/// Adds the sets to the response until all are there, memory is short, or the time slice ends. The
/// filter stage and the rank stage end a simulation with this, and the enumerate stage resumes it.
pub(super) fn list_sets(
    limits: &QueryLimits,
    job: &QueryJob,
    mut listing: Box<SetListing>,
    until: Instant,
) -> Result<StageOutcome, QueryError> {
    let Some(mut pending) = job.pending() else {
        return Ok(StageOutcome::Done);
    };
    while !pending.must_wait_to_list() {
        listing.list_batch(job.spec().query.graph(), &mut pending.response);
        pending.charge_memory(limits)?;
        if listing.is_done() {
            return Ok(StageOutcome::publish(listing.status));
        }
        if Instant::now() >= until {
            return Ok(StageOutcome::Run(StageWork::Sets(listing)));
        }
    }
    Ok(StageOutcome::AwaitMemory(StageWork::Sets(listing)))
}

impl Handler<RunStage<Box<SetListing>>> for EnumerateStage {
    type Result = MessageResult<RunStage<Box<SetListing>>>;

    fn handle(
        &mut self,
        RunStage { job, work, until }: RunStage<Box<SetListing>>,
        _: &mut Self::Context,
    ) -> Self::Result {
        catch_failure(|| list_sets(&self.context.limits, &job, work, until))
    }
}
