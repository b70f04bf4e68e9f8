//! Installs the Prometheus recorder, and renders what it has recorded.

use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::{changes, family, graphs, http, kafka, learning, oracle, queries, service};

/// The upper bounds of every histogram's buckets.
const BUCKET_SECONDS: [f64; 16] = [
    0.000_025, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5,
    10.0, 60.0, 600.0,
];

/// The process's metrics recorder, which renders every metric in Prometheus's text format.
#[derive(Clone)]
pub struct MetricsExporter(PrometheusHandle);

impl MetricsExporter {
    /// Starts recording. Call it once, before any metric is used: a group of metrics that was used
    /// earlier records nothing.
    pub fn install() -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        // Without buckets a histogram is exported as a summary, which instances cannot add up.
        let handle = PrometheusBuilder::new()
            .set_buckets(&BUCKET_SECONDS)?
            .install_recorder()?;
        register_groups();
        // Samples pile up between scrapes unless something sorts them into their buckets.
        let upkeep = handle.clone();
        thread::Builder::new()
            .name("seine-metrics".into())
            .spawn(move || {
                loop {
                    thread::sleep(Duration::from_secs(1));
                    upkeep.run_upkeep();
                }
            })?;
        Ok(Self(handle))
    }

    /// The text for a scrape. It names every metric, even one with no series yet.
    pub fn render(&self) -> String {
        let mut text = self.0.render();
        family::render(&mut text);
        text
    }
}

/// Defines every metric at start-up, so that each is exported before its first use.
fn register_groups() {
    LazyLock::force(&changes::CHANGES);
    LazyLock::force(&graphs::GRAPHS);
    LazyLock::force(&http::HTTP);
    LazyLock::force(&kafka::KAFKA);
    LazyLock::force(&learning::LEARNING);
    LazyLock::force(&oracle::ORACLE);
    LazyLock::force(&queries::QUERIES);
    LazyLock::force(&service::SERVICE);
}
