//! Chooses how the search will run, from the candidates and the graph's model.

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, GuidedSearch};

use super::{Next, Part, Turn, Work, contain};

pub(crate) struct Order;

impl Actor for Order {
    type Context = Context<Self>;
}

impl Handler<Turn<Box<Candidates>>> for Order {
    type Result = MessageResult<Turn<Box<Candidates>>>;

    fn handle(&mut self, turn: Turn<Box<Candidates>>, _: &mut Self::Context) -> Self::Result {
        contain(|| {
            let terms = turn.job.terms();
            let mut search = GuidedSearch::new(*turn.work, terms.orderer.clone());
            if let Some(oracle) = &terms.oracle {
                search.consult(oracle.consulting);
            }
            if let Some(mut draft) = turn.job.draft() {
                draft.response.stats.order = Some(search.order().name());
            }
            Ok(Next::Run(Work::Enumerate(Part::new(search))))
        })
    }
}
