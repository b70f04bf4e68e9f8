//! The publish stage: completes a response, records its metrics, and hands it to the transport that
//! its request came from.

use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, MessageResult};
use seine_ops::metrics::QUERIES;

use super::work::{RunStage, StageOutcome, catch_failure};
use crate::job::PendingResponse;
use crate::protocol::{QueryStatus, Response};

const MEMORY_WARNING: &str =
    "time ran out while other undelivered answers took all of query.result_memory_bytes";

/// The actor that sends a query's response. Every query that is not cancelled ends here, also after
/// an error or a timeout.
pub(crate) struct PublishStage;

impl Actor for PublishStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<QueryStatus>> for PublishStage {
    type Result = MessageResult<RunStage<QueryStatus>>;

    fn handle(&mut self, message: RunStage<QueryStatus>, _: &mut Self::Context) -> Self::Result {
        catch_failure(|| {
            if let Some(pending) = message.job.close() {
                publish(pending, message.work);
            }
            Ok(StageOutcome::Done)
        })
    }
}

fn publish(mut pending: PendingResponse, status: QueryStatus) {
    let now = Instant::now();
    let response = &mut pending.response;
    pending.clock.stop(now, &mut response.stats);
    response.stats.threads = response.stats.threads.max(1);
    if status == QueryStatus::Timeout && pending.awaits_memory {
        response.warnings.push(MEMORY_WARNING.to_owned());
    }
    match status {
        QueryStatus::Error(error) => response.fail(error),
        status => response.status = status,
    }
    record_metrics(response, now - pending.admitted_at);
    pending.send();
}

fn record_metrics(response: &Response, latency: Duration) {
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
        QueryStatus::Complete => QUERIES.complete.increment(1),
        QueryStatus::Limit => QUERIES.limited.increment(1),
        QueryStatus::Approximate => QUERIES.approximate.increment(1),
        QueryStatus::Timeout => QUERIES.timed_out.increment(1),
        QueryStatus::Error(_) => return QUERIES.failed.increment(1),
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
