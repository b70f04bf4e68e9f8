//! Every metric, defined once, in a file for each subject. No label holds text that a client
//! sent, other than the name of a graph in service.

mod family;
mod handle;

use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use metrics::{Counter, Gauge, Histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

pub use family::forget_graph;
use family::{Counters, Gauges};

/// Defines a static with a field for each metric.
///
/// A [`Counter`], [`Gauge`] or [`Histogram`] is one series, whose labels have fixed values.
/// [`Counters`] and [`Gauges`] name their labels only, and take the values when they are used.
macro_rules! define_metrics {
    ($(#[$doc:meta])* $group:ident: $kind:ident {
        $($field:ident: $handle:ty = ($name:literal $(, $label:literal $(=> $value:literal)?)*), $help:expr;)*
    }) => {
        $(#[$doc])*
        pub static $group: std::sync::LazyLock<$kind> = std::sync::LazyLock::new(|| $kind {
            $($field: super::handle::Handle::define($name, &[$(($label, concat!($($value)?))),*], $help),)*
        });

        $(#[$doc])*
        #[non_exhaustive]
        pub struct $kind {
            $(#[doc = concat!("`", $name, "`")] pub $field: $handle,)*
        }
    };
}

/// Declares each file of metrics, and the static that it defines.
macro_rules! groups {
    ($($file:ident::$group:ident,)*) => {
        $(pub use $file::*;)*

        fn register_groups() {
            $(LazyLock::force(&$group);)*
        }
    };
}

mod changes;
mod graphs;
mod http;
mod kafka;
mod learning;
mod oracle;
mod queries;
mod service;

groups! {
    changes::CHANGES,
    graphs::GRAPHS,
    http::HTTP,
    kafka::KAFKA,
    learning::LEARNING,
    oracle::ORACLE,
    queries::QUERIES,
    service::SERVICE,
}

const BUCKET_SECONDS: [f64; 16] = [
    0.000_025, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5,
    10.0, 60.0, 600.0,
];

/// Renders the metrics as Prometheus text.
#[derive(Clone)]
pub struct MetricsExporter(PrometheusHandle);

impl MetricsExporter {
    /// Starts recording. Call it once: a group of metrics that was used before records nothing.
    pub fn install() -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        // Without buckets a histogram is exported as a summary, which instances cannot add up.
        let handle = PrometheusBuilder::new()
            .set_buckets(&BUCKET_SECONDS)?
            .install_recorder()?;
        register_groups();
        // Samples pile up between scrapes unless something folds them into their buckets.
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

    /// The current exposition. It names every metric, even one with no series yet.
    pub fn render(&self) -> String {
        let mut text = self.0.render();
        family::render(&mut text);
        text
    }
}
