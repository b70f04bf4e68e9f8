//! Chooses how the search will run, from the candidates and the graph's model.

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, LearnedOrderSearch};

use super::subsearch::Subsearch;
use super::work::{RunStage, StageOutcome, StageWork, catch_failure};

pub(crate) struct OrderStage;

impl Actor for OrderStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<Box<Candidates>>> for OrderStage {
    type Result = MessageResult<RunStage<Box<Candidates>>>;

    fn handle(&mut self, turn: RunStage<Box<Candidates>>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| {
            let terms = turn.job.spec();
            let mut search = LearnedOrderSearch::new(*turn.work, terms.orderer.clone());
            if let Some(oracle) = &terms.oracle {
                search.use_oracle(oracle.consulting);
            }
            if let Some(mut draft) = turn.job.pending() {
                draft.response.stats.order = Some(search.order().name());
            }
            Ok(StageOutcome::Run(StageWork::Enumerate(Subsearch::new(
                search,
            ))))
        })
    }
}
