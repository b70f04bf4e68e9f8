//! Measures drift detection and online retraining, for the figures in `docs/retraining.md`.

mod admin;
mod drift;
mod incremental;
mod latency;
mod scenario;
mod shift;

use std::path::PathBuf;

use anyhow::Result;

use crate::report::ReportWriter;

/// Measure how a daemon notices drift, what retraining gains, and what it costs
#[derive(Debug, clap::Args)]
pub struct RetrainingBenchmark {
    #[command(subcommand)]
    experiment: RetrainingExperiment,
    /// The folder of data sets, with air-routes/ and yeast/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    #[command(flatten)]
    report: ReportWriter,
}

/// Which table of the retraining benchmark to make.
#[derive(Debug, clap::Subcommand)]
enum RetrainingExperiment {
    Drift(drift::DriftExperiment),
    Shift(shift::ShiftExperiment),
    Incremental(incremental::IncrementalExperiment),
    Latency(latency::TrainingLatencyExperiment),
}

impl RetrainingBenchmark {
    /// Runs the benchmark. It fails if a model changes a count.
    pub fn run(self) -> Result<()> {
        let (data, report) = (&self.data, &self.report);
        match &self.experiment {
            RetrainingExperiment::Drift(it) => it.run(data, report),
            RetrainingExperiment::Shift(it) => it.run(data, report),
            RetrainingExperiment::Incremental(it) => it.run(data, report),
            RetrainingExperiment::Latency(it) => it.run(data, report),
        }
    }
}
