//! The `define_metrics!` macro, which turns each line of a subject's file into a metric's handle.
//!
//! Handles are made once, so that recording is an atomic add and not a look-up by name.

use metrics::{Counter, Gauge, Histogram};

/// Defines a static with a field for each metric.
///
/// A [`Counter`], [`Gauge`] or [`Histogram`] is one series, whose labels have fixed values. A
/// `CounterFamily` or a `GaugeFamily` only names its labels, and takes their values when it is
/// used.
macro_rules! define_metrics {
    ($(#[$doc:meta])* $group:ident: $kind:ident {
        $($field:ident: $handle:ty = ($name:literal $(, $label:literal $(=> $value:literal)?)*), $help:expr;)*
    }) => {
        $(#[$doc])*
        pub static $group: std::sync::LazyLock<$kind> = std::sync::LazyLock::new(|| $kind {
            $($field: super::define::MetricHandle::define($name, &[$(($label, concat!($($value)?))),*], $help),)*
        });

        $(#[$doc])*
        #[non_exhaustive]
        pub struct $kind {
            $(#[doc = concat!("`", $name, "`")] pub $field: $handle,)*
        }
    };
}
pub(super) use define_metrics;

/// The name and the value of each label of a metric. In a family, the values are empty.
pub(super) type MetricLabels = &'static [(&'static str, &'static str)];

/// A type through which a metric is recorded, and which `define_metrics!` can therefore create.
pub(super) trait MetricHandle {
    /// Registers the metric with its help text, and returns its handle.
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self;
}

impl MetricHandle for Counter {
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self {
        metrics::describe_counter!(name, help);
        metrics::counter!(name, labels)
    }
}

impl MetricHandle for Gauge {
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self {
        metrics::describe_gauge!(name, help);
        metrics::gauge!(name, labels)
    }
}

impl MetricHandle for Histogram {
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self {
        metrics::describe_histogram!(name, help);
        metrics::histogram!(name, labels)
    }
}
