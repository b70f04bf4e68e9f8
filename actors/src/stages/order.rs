//! The order stage: sets up the search from the candidates, with its matching order and its oracle.

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, LearnedOrderSearch};

use super::subsearch::Subsearch;
use super::work::{RunStage, StageOutcome, StageWork, catch_failure};

/// The actor that builds a query's search, with the help of an order model if the query has one.
pub(crate) struct OrderStage;

impl Actor for OrderStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<Candidates>>> for OrderStage {
    type Result = MessageResult<RunStage<Box<Candidates>>>;

    fn handle(
        &mut self,
        message: RunStage<Box<Candidates>>,
        _: &mut Self::Context,
    ) -> Self::Result {
        catch_failure(|| {
            let spec = message.job.spec();
            let mut search = LearnedOrderSearch::new(*message.work, spec.orderer.clone());
            if let Some(oracle) = &spec.oracle {
                search.use_oracle(oracle.policy);
            }
            if let Some(mut pending) = message.job.pending() {
                pending.response.stats.order = Some(search.order().name());
            }
            Ok(StageOutcome::Run(StageWork::Enumerate(Subsearch::new(
                search,
            ))))
        })
    }
}
