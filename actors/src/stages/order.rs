//! The order stage: sets up the search from the candidates, with its matching order and its oracle,
//! a time slice at a time.

use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, Coroutine, LearnedOrderSearch};

use super::subsearch::Subsearch;
use super::work::{RunStage, StageOutcome, StageWork, catch_failure};
use crate::job::QuerySpec;

/// The choice of a matching order in progress, which ends with the search.
type OrderWork = Coroutine<'static, LearnedOrderSearch>;

/// The actor that builds a query's search, with the help of an order model if the query has one.
pub(crate) struct OrderStage;

/// The stage's work for a query's candidates. None of it is done yet.
pub(super) fn start_ordering(spec: &QuerySpec, candidates: Candidates) -> OrderWork {
    Coroutine::new(LearnedOrderSearch::plan(candidates, spec.orderer.clone()))
}

impl Actor for OrderStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<OrderWork>> for OrderStage {
    type Result = MessageResult<RunStage<OrderWork>>;

    fn handle(&mut self, message: RunStage<OrderWork>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| Ok(order(message)))
    }
}

fn order(
    RunStage {
        job,
        mut work,
        until,
    }: RunStage<OrderWork>,
) -> StageOutcome {
    let mut search = loop {
        match work.resume() {
            Some(search) => break search,
            None if Instant::now() >= until => return StageOutcome::Run(StageWork::Order(work)),
            None => {}
        }
    };
    if let Some(oracle) = &job.spec().oracle {
        search.use_oracle(oracle.policy);
    }
    if let Some(mut pending) = job.pending() {
        pending.response.stats.order = Some(search.order().name());
    }
    StageOutcome::Run(StageWork::Enumerate(Subsearch::new(search)))
}
