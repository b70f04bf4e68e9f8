//! From a line of `define_metrics!` to a handle.
//!
//! Handles are made once, so that recording is an atomic add and not a look-up by name.

use metrics::{Counter, Gauge, Histogram};

/// Each label's name and value. A family's values are empty.
pub(super) type Labels = &'static [(&'static str, &'static str)];

pub(super) trait Handle {
    fn define(name: &'static str, labels: Labels, help: &'static str) -> Self;
}

impl Handle for Counter {
    fn define(name: &'static str, labels: Labels, help: &'static str) -> Self {
        metrics::describe_counter!(name, help);
        metrics::counter!(name, labels)
    }
}

impl Handle for Gauge {
    fn define(name: &'static str, labels: Labels, help: &'static str) -> Self {
        metrics::describe_gauge!(name, help);
        metrics::gauge!(name, labels)
    }
}

impl Handle for Histogram {
    fn define(name: &'static str, labels: Labels, help: &'static str) -> Self {
        metrics::describe_histogram!(name, help);
        metrics::histogram!(name, labels)
    }
}
