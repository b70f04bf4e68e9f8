//! Metrics of queries, from their admission to their answer.

use metrics::{Counter, Gauge, Histogram};

use super::define::define_metrics;
use super::family::CounterFamily;

const ENDED: &str = "Queries that ended, by status.";
const STAGES: &str = "Time that a query worked in a stage.";

define_metrics! {
    /// The metrics of queries: their outcomes, their time in each stage, and the load on the
    /// workers.
    QUERIES: QueryMetrics {
        complete: Counter = ("seine_queries_total", "status" => "complete"), ENDED;
        limited: Counter = ("seine_queries_total", "status" => "limit"), ENDED;
        approximate: Counter = ("seine_queries_total", "status" => "approximate"), ENDED;
        timed_out: Counter = ("seine_queries_total", "status" => "timeout"), ENDED;
        failed: Counter = ("seine_queries_total", "status" => "error"), ENDED;
        cancelled: Counter = ("seine_queries_total", "status" => "cancelled"), ENDED;
        errors: CounterFamily<1> = ("seine_errors_total", "code"), "Error responses, by code.";
        query_seconds: Histogram = ("seine_query_duration_seconds"), "Time from admission to answer, queueing included.";
        filter_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "filter"), STAGES;
        order_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "order"), STAGES;
        search_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "search"), STAGES;
        in_flight: Gauge = ("seine_queries_in_flight"), "Requests admitted whose answers are not yet delivered.";
        in_flight_limit: Gauge = ("seine_queries_in_flight_limit"), "The most requests that are admitted at once.";
        queue_depth: Gauge = ("seine_queue_depth"), "Tasks that wait for a worker.";
        result_bytes: Gauge = ("seine_result_bytes"), "Size of the matches that are not yet delivered.";
        workers: Gauge = ("seine_workers"), "Worker threads that are running.";
        idle_workers: Gauge = ("seine_workers_idle"), "Workers that wait for a task.";
        splits: Counter = ("seine_search_splits_total"), "Times that a search gave work to an idle worker.";
        panics: Counter = ("seine_panics_total"), "Queries that a panic failed.";
    }
}

/// Counts an error response. The code is one of the few that Seine defines.
pub fn count_error(code: &'static str) {
    QUERIES.errors.increment([code], 1);
}
