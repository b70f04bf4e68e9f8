//! Finishes a response, counts it, and hands it to the transport that its request came from.

use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, MessageResult};
use seine_ops::metrics::QUERIES;

use super::{Next, Turn, contain};
use crate::protocol::{Response, Status};
use crate::runtime::Draft;

pub(crate) struct Publish;

impl Actor for Publish {
    type Context = Context<Self>;
}

impl Handler<Turn<Status>> for Publish {
    type Result = MessageResult<Turn<Status>>;

    fn handle(&mut self, turn: Turn<Status>, _: &mut Self::Context) -> Self::Result {
        contain(|| {
            if let Some(draft) = turn.job.close() {
                publish(draft, turn.work);
            }
            Ok(Next::Nothing)
        })
    }
}

fn publish(mut draft: Draft, status: Status) {
    let now = Instant::now();
    let response = &mut draft.response;
    draft.clock.stop(now, &mut response.stats);
    response.stats.threads = response.stats.threads.max(1);
    match status {
        Status::Error(error) => response.fail(error),
        status => response.status = status,
    }
    observe(response, now - draft.admitted);
    draft.send();
}

fn observe(response: &Response, latency: Duration) {
    let Response {
        id,
        status,
        count,
        stats,
        ..
    } = response;
    tracing::debug!(id = ?id.to_string(), status = status.name(), count, stats.total_us, "answered");
    QUERIES.query_seconds.record(latency);
    match status {
        Status::Complete => QUERIES.complete.increment(1),
        Status::Limit => QUERIES.limited.increment(1),
        Status::Approximate => QUERIES.approximate.increment(1),
        Status::Timeout => QUERIES.timed_out.increment(1),
        Status::Error(_) => return QUERIES.failed.increment(1),
    }
    QUERIES
        .filter_seconds
        .record(Duration::from_micros(stats.filter_us));
    QUERIES
        .order_seconds
        .record(Duration::from_micros(stats.order_us));
    QUERIES
        .search_seconds
        .record(Duration::from_micros(stats.search_us));
}
