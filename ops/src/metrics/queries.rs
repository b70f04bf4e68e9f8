//! Queries, from their transports through the stages.

use super::{Counter, Counters, Gauge, Histogram};

const ENDED: &str = "Queries that ended, by status.";
const STAGES: &str = "Time that a query worked in a stage.";

define_metrics! {
    /// The path of a query.
    METRICS: Metrics {
        complete: Counter = ("seine_queries_total", "status" => "complete"), ENDED;
        limited: Counter = ("seine_queries_total", "status" => "limit"), ENDED;
        approximate: Counter = ("seine_queries_total", "status" => "approximate"), ENDED;
        timed_out: Counter = ("seine_queries_total", "status" => "timeout"), ENDED;
        failed: Counter = ("seine_queries_total", "status" => "error"), ENDED;
        cancelled: Counter = ("seine_queries_total", "status" => "cancelled"), ENDED;
        errors: Counters<1> = ("seine_errors_total", "code"), "Error responses, by code.";
        query_seconds: Histogram = ("seine_query_duration_seconds"), "Time from admission to answer, queueing included.";
        filter_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "filter"), STAGES;
        order_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "order"), STAGES;
        search_seconds: Histogram = ("seine_stage_duration_seconds", "stage" => "search"), STAGES;
        in_flight: Gauge = ("seine_queries_in_flight"), "Requests admitted whose answers are not yet delivered.";
        places: Gauge = ("seine_queries_in_flight_limit"), "The most requests that are admitted at once.";
        queue_depth: Gauge = ("seine_queue_depth"), "Tasks that wait for a worker.";
        result_bytes: Gauge = ("seine_result_bytes"), "Size of the matches that are not yet delivered.";
        workers: Gauge = ("seine_workers"), "Worker threads that are running.";
        idle_workers: Gauge = ("seine_workers_idle"), "Workers that wait for a task.";
        splits: Counter = ("seine_search_splits_total"), "Times that a search gave work to an idle worker.";
        panics: Counter = ("seine_panics_total"), "Queries that a panic failed.";
        kafka_configured: Gauge = ("seine_kafka_configured"), "1 if the daemon uses Kafka.";
        kafka_up: Gauge = ("seine_kafka_up"), "1 while a broker answers and both topics exist.";
        kafka_partitions: Gauge = ("seine_kafka_partitions"), "Partitions of the queries topic that this instance reads.";
        kafka_paused: Gauge = ("seine_kafka_paused"), "1 while reading is paused.";
        kafka_lag: Gauge = ("seine_kafka_consumer_lag"), "Records on this instance's partitions of the queries topic that are not yet answered.";
        kafka_consumed: Counter = ("seine_kafka_records_consumed_total"), "Records read from the queries topic.";
        kafka_delivered: Counter = ("seine_kafka_records_delivered_total"), "Records that the results topic acknowledged.";
        kafka_undelivered: Counter = ("seine_kafka_delivery_failures_total"), "Records that the results topic refused.";
    }
}

/// Counts an error response. The code is one of the few that Seine defines.
pub fn count_error(code: &'static str) {
    METRICS.errors.increment([code], 1);
}
