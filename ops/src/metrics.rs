//! Every metric, defined once. No label holds text that a client sent.

use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use metrics::{Counter, Gauge, Histogram, counter, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

/// Handles are made once, so that recording is an atomic add and not a look-up by name.
/// They do nothing unless [`Exporter::install`] ran first.
pub static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::register);

const SECONDS: [f64; 16] = [
    0.000_025, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5,
    10.0, 60.0, 600.0,
];

macro_rules! define_metrics {
    ($($field:ident: $handle:ident = $describe:ident, $register:ident($name:literal $(, $label:literal => $value:literal)?), $help:literal;)*) => {
        /// The handles of all metrics.
        #[non_exhaustive]
        pub struct Metrics {
            $(#[doc = $help] pub $field: $handle,)*
        }

        impl Metrics {
            fn register() -> Self {
                $(metrics::$describe!($name, $help);)*
                Self { $($field: $register!($name $(, $label => $value)?),)* }
            }
        }
    };
}

define_metrics! {
    complete: Counter = describe_counter, counter("seine_queries_total", "status" => "complete"), "Queries that ended, by status.";
    limited: Counter = describe_counter, counter("seine_queries_total", "status" => "limit"), "Queries that ended, by status.";
    timed_out: Counter = describe_counter, counter("seine_queries_total", "status" => "timeout"), "Queries that ended, by status.";
    failed: Counter = describe_counter, counter("seine_queries_total", "status" => "error"), "Queries that ended, by status.";
    cancelled: Counter = describe_counter, counter("seine_queries_total", "status" => "cancelled"), "Queries that ended, by status.";
    query_seconds: Histogram = describe_histogram, histogram("seine_query_duration_seconds"), "Time from admission to answer, queueing included.";
    filter_seconds: Histogram = describe_histogram, histogram("seine_stage_duration_seconds", "stage" => "filter"), "Time that a query worked in a stage.";
    order_seconds: Histogram = describe_histogram, histogram("seine_stage_duration_seconds", "stage" => "order"), "Time that a query worked in a stage.";
    search_seconds: Histogram = describe_histogram, histogram("seine_stage_duration_seconds", "stage" => "search"), "Time that a query worked in a stage.";
    in_flight: Gauge = describe_gauge, gauge("seine_queries_in_flight"), "Requests admitted whose answers are not yet delivered.";
    queue_depth: Gauge = describe_gauge, gauge("seine_queue_depth"), "Tasks that wait for a worker.";
    result_bytes: Gauge = describe_gauge, gauge("seine_result_bytes"), "Size of the matches that are not yet delivered.";
    workers: Gauge = describe_gauge, gauge("seine_workers"), "Worker threads that are running.";
    splits: Counter = describe_counter, counter("seine_search_splits_total"), "Times that a search gave work to an idle worker.";
    panics: Counter = describe_counter, counter("seine_panics_total"), "Queries that a panic failed.";
    kafka_up: Gauge = describe_gauge, gauge("seine_kafka_up"), "1 while a broker answers and both topics exist.";
    kafka_partitions: Gauge = describe_gauge, gauge("seine_kafka_partitions"), "Partitions of the queries topic that this instance reads.";
    kafka_paused: Gauge = describe_gauge, gauge("seine_kafka_paused"), "1 while reading is paused.";
    kafka_consumed: Counter = describe_counter, counter("seine_kafka_records_consumed_total"), "Records read from the queries topic.";
    kafka_delivered: Counter = describe_counter, counter("seine_kafka_records_delivered_total"), "Records that the results topic acknowledged.";
    kafka_undelivered: Counter = describe_counter, counter("seine_kafka_delivery_failures_total"), "Records that the results topic refused.";
}

/// Counts an error response. The code is one of the few that Seine defines.
pub fn count_error(code: &'static str) {
    counter!(description: "Error responses, by code.", "seine_errors_total", "code" => code)
        .increment(1);
}

/// Publishes the size of a graph in service.
pub fn set_graph_size(graph: &str, vertices: usize, edges: usize, bytes: usize) {
    let labels = [("graph", graph.to_owned())];
    gauge!(description: "Vertices of a graph.", "seine_graph_vertices", &labels)
        .set(vertices as f64);
    gauge!(description: "Edges of a graph.", "seine_graph_edges", &labels).set(edges as f64);
    gauge!(description: "Memory that a graph takes.", "seine_graph_bytes", &labels)
        .set(bytes as f64);
}

/// Renders the metrics as Prometheus text.
#[derive(Clone)]
pub struct Exporter(PrometheusHandle);

impl Exporter {
    /// Starts recording. Call it once, before anything uses [`METRICS`].
    pub fn install() -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        // Without buckets a histogram is exported as a summary, which instances cannot add up.
        let handle = PrometheusBuilder::new()
            .set_buckets(&SECONDS)?
            .install_recorder()?;
        LazyLock::force(&METRICS);
        // Samples pile up between scrapes unless something folds them into their buckets.
        let upkeep = handle.clone();
        thread::Builder::new()
            .name("seine-metrics".into())
            .spawn(move || {
                loop {
                    thread::sleep(Duration::from_secs(5));
                    upkeep.run_upkeep();
                }
            })?;
        Ok(Self(handle))
    }

    /// The current exposition.
    pub fn render(&self) -> String {
        self.0.render()
    }
}
