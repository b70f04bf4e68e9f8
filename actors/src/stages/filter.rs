//! Finds each pattern vertex's candidates, a slice at a time. Under simulation they are the answer.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Candidates, Filtering, Graph, Progress, Semantics};

use super::{Next, STEPS, Turn, Work, contain};
use crate::protocol::{Body, QueryError, Status, write_json};
use crate::runtime::{Draft, Job, Shared};

type Filtered = Option<Box<Filtering>>;

pub(crate) struct Filter(pub(crate) Arc<Shared>);

impl Actor for Filter {
    type Context = Context<Self>;
}

impl Handler<Turn<Filtered>> for Filter {
    type Result = MessageResult<Turn<Filtered>>;

    fn handle(&mut self, turn: Turn<Filtered>, _: &mut Self::Context) -> Self::Result {
        contain(|| self.filter(turn))
    }
}

impl Filter {
    fn filter(&self, Turn { job, work, until }: Turn<Filtered>) -> Result<Next, QueryError> {
        let query = &job.terms().query;
        let mut filtering = match work {
            Some(filtering) => filtering,
            None if self.should_wait_to_start(&job) => {
                return Ok(Next::AwaitMemory(Work::Filter(None)));
            }
            None => {
                job.start_deadline();
                Box::new(Filtering::new(query.clone()))
            }
        };
        while filtering.run(STEPS) == Progress::More {
            self.0.check_memory(filtering.memory_bytes())?;
            if Instant::now() >= until {
                return Ok(Next::Run(Work::Filter(Some(filtering))));
            }
        }
        let candidates = filtering.finish();
        match query.semantics() {
            Semantics::Simulation => self.answer_with_sets(&job, &candidates),
            _ => Ok(Next::Run(Work::Order(Box::new(candidates)))),
        }
    }

    /// A query that may list a lot waits for memory here, where the wait costs none of its time.
    fn should_wait_to_start(&self, job: &Job) -> bool {
        let query = &job.terms().query;
        let may_be_large = query.semantics() == Semantics::Simulation
            || query
                .limit()
                .is_none_or(|limit| limit > self.0.config().limit);
        may_be_large && job.draft().is_some_and(|draft| draft.lacks_memory(0))
    }

    fn answer_with_sets(&self, job: &Job, candidates: &Candidates) -> Result<Next, QueryError> {
        let Some(mut draft) = job.draft() else {
            return Ok(Next::Nothing);
        };
        report_sets(&self.0, job.terms().query.graph(), candidates, &mut draft)?;
        Ok(Next::publish(Status::Complete))
    }
}

pub(super) fn report_sets(
    shared: &Shared,
    graph: &Graph,
    candidates: &Candidates,
    draft: &mut Draft,
) -> Result<(), QueryError> {
    for (variable, members) in candidates.sets() {
        draft.response.count += members.len() as u64;
        match &mut draft.response.body {
            Body::Sets(rows, sets) => {
                sets.push((variable.to_owned(), rows.len()..rows.len() + members.len()));
                for vertex in members {
                    rows.push(|out| write_json(out, graph.vertex_id(vertex)));
                }
            }
            Body::Drawing(drawing) => drawing.vertices.extend(members),
            Body::Nothing | Body::Matches(_) => {}
        }
        draft.charge(shared)?;
    }
    Ok(())
}
