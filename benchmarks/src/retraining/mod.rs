//! Drift detection and retraining: the measurements behind `docs/retraining.md`.

mod drift;
mod incremental;
mod latency;
mod scenario;
mod shift;
mod steering;

use std::path::PathBuf;

use anyhow::Result;

use crate::report::Report;

/// Measure how a daemon notices drift, what retraining gains, and what it costs
#[derive(Debug, clap::Args)]
pub struct Retraining {
    #[command(subcommand)]
    measurement: Measurement,
    /// The folder of data sets, with air-routes/ and yeast/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    #[command(flatten)]
    report: Report,
}

#[derive(Debug, clap::Subcommand)]
enum Measurement {
    Drift(drift::Drift),
    Shift(shift::Shift),
    Incremental(incremental::Incremental),
    Latency(latency::Latency),
}

impl Retraining {
    /// Runs the benchmark. It fails if a model changes a count.
    pub fn run(self) -> Result<()> {
        let (data, report) = (&self.data, &self.report);
        match &self.measurement {
            Measurement::Drift(it) => it.run(data, report),
            Measurement::Shift(it) => it.run(data, report),
            Measurement::Incremental(it) => it.run(data, report),
            Measurement::Latency(it) => it.run(data, report),
        }
    }
}
