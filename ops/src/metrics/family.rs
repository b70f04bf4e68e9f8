//! Metric families: counters and gauges whose label values, such as a graph's name, are known only
//! at run time.
//!
//! The Prometheus exporter keeps a series for ever, so graphs that come and go would grow its
//! output without bound. These series are kept and rendered here instead, where they can be
//! removed.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::sync::Arc;

use metrics_exporter_prometheus::formatting::sanitize_label_value;
use parking_lot::Mutex;

use super::define::{MetricHandle, MetricLabels};

/// Every family that has been defined.
static FAMILIES: Mutex<Vec<Arc<MetricFamily>>> = Mutex::new(Vec::new());

/// A Prometheus counter with a series for each combination of values of its `N` labels.
pub struct CounterFamily<const N: usize>(Arc<MetricFamily>);

/// A Prometheus gauge with a series for each combination of values of its `N` labels.
pub struct GaugeFamily<const N: usize>(Arc<MetricFamily>);

/// The definition and the series of one counter or gauge with run-time labels.
struct MetricFamily {
    name: &'static str,
    /// The Prometheus type: `counter` or `gauge`.
    kind: &'static str,
    labels: MetricLabels,
    help: &'static str,
    /// The value of each series, by its label values.
    series: Mutex<BTreeMap<Vec<String>, f64>>,
}

impl<const N: usize> CounterFamily<N> {
    /// Adds to a series. Adding 0 creates the series, so that Prometheus's `increase` sees its
    /// first event.
    pub fn increment(&self, labels: [&str; N], amount: u64) {
        *self.0.series.lock().entry(key(labels)).or_default() += amount as f64;
    }
}

impl<const N: usize> GaugeFamily<N> {
    /// Sets a series.
    pub fn set(&self, labels: [&str; N], value: f64) {
        self.0.series.lock().insert(key(labels), value);
    }

    /// Removes a series.
    pub fn remove(&self, labels: [&str; N]) {
        self.0.series.lock().remove(&key(labels));
    }
}

fn key<const N: usize>(labels: [&str; N]) -> Vec<String> {
    labels.map(str::to_owned).into()
}

impl<const N: usize> MetricHandle for CounterFamily<N> {
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self {
        Self(MetricFamily::register::<N>(name, "counter", labels, help))
    }
}

impl<const N: usize> MetricHandle for GaugeFamily<N> {
    fn define(name: &'static str, labels: MetricLabels, help: &'static str) -> Self {
        Self(MetricFamily::register::<N>(name, "gauge", labels, help))
    }
}

impl MetricFamily {
    fn register<const N: usize>(
        name: &'static str,
        kind: &'static str,
        labels: MetricLabels,
        help: &'static str,
    ) -> Arc<Self> {
        assert_eq!(labels.len(), N, "the labels of {name}");
        let family = Arc::new(Self {
            name,
            kind,
            labels,
            help,
            series: Mutex::default(),
        });
        FAMILIES.lock().push(family.clone());
        family
    }

    fn render(&self, text: &mut String) -> std::fmt::Result {
        let Self {
            name, kind, help, ..
        } = self;
        writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}")?;
        for (values, number) in self.series.lock().iter() {
            let pairs: Vec<String> = (self.labels.iter().zip(values))
                .map(|((label, _), value)| format!("{label}=\"{}\"", sanitize_label_value(value)))
                .collect();
            writeln!(text, "{name}{{{}}} {number}", pairs.join(","))?;
        }
        writeln!(text)
    }
}

/// Removes every series whose label `graph` has this value.
pub fn forget_graph(graph: &str) {
    for family in FAMILIES.lock().iter() {
        if let Some(at) = (family.labels.iter()).position(|(label, _)| *label == "graph") {
            family.series.lock().retain(|values, _| values[at] != graph);
        }
    }
}

/// Appends every family to `text`, in Prometheus's text format.
pub(super) fn render(text: &mut String) {
    for family in FAMILIES.lock().iter() {
        family.render(text).expect("a String takes any write");
    }
}

#[cfg(test)]
mod tests {
    //! Tests of rendering a family, and of removing its series.

    use super::*;

    #[test]
    fn a_forgotten_graph_leaves_no_series_and_values_stay_text() {
        let sizes = GaugeFamily::define("sizes", &[("kind", ""), ("graph", "")], "Sizes.");
        sizes.set(["gone", "a\"\n"], 1.5);
        sizes.set(["kept", "gone"], 2.0);
        forget_graph("gone");
        let mut text = String::new();
        sizes.0.render(&mut text).unwrap();
        let series = r#"sizes{kind="gone",graph="a\"\n"} 1.5"#;
        assert_eq!(
            text,
            format!("# HELP sizes Sizes.\n# TYPE sizes gauge\n{series}\n\n")
        );
    }
}
