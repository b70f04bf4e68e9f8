//! Measures the real daemon under load: its latency, its throughput and its memory.

mod http;
mod kafka;
mod kafka_changes;
mod kafka_topics;
mod latency;
mod overload;
mod setup;

use std::path::PathBuf;

use anyhow::Result;

use crate::dataset::{Dataset, DatasetSpec};
use crate::report::ReportWriter;
use setup::ServingSetup;

/// Measure `seine serve`: latency beside hard queries, throughput, and memory under overload
#[derive(Debug, clap::Args)]
pub struct ServingBenchmark {
    #[command(subcommand)]
    experiment: ServingExperiment,
    /// The folder of data sets: NAME/NAME.graph and NAME/queries/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// The data set, and the size of the patterns that are its easy queries
    #[arg(long, value_name = "NAME[:SIZE]", default_value = "hprd:16")]
    set: DatasetSpec,
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    /// The daemon's workers
    #[arg(long, default_value_t = 2)]
    workers: usize,
    #[command(flatten)]
    report: ReportWriter,
}

/// Which table of the serving benchmark to make.
#[derive(Debug, clap::Subcommand)]
enum ServingExperiment {
    Latency(latency::ServingLatencyExperiment),
    Http(http::HttpThroughputExperiment),
    Kafka(kafka::KafkaBacklogExperiment),
    KafkaChanges(kafka_changes::KafkaChangesExperiment),
    Overload(overload::OverloadExperiment),
}

impl ServingBenchmark {
    /// Runs the benchmark. It fails if the daemon's count for a query is not the engine's.
    pub fn run(self) -> Result<()> {
        let setup = ServingSetup {
            seine: &self.seine,
            workers: self.workers,
            dataset: Dataset::load(&self.data, &self.set)?,
            report: &self.report,
        };
        match &self.experiment {
            ServingExperiment::Latency(latency) => latency.run(&setup),
            ServingExperiment::Http(http) => http.run(&setup),
            ServingExperiment::Kafka(kafka) => kafka.run(&setup),
            ServingExperiment::KafkaChanges(changes) => changes.run(&setup),
            ServingExperiment::Overload(overload) => overload.run(&setup),
        }
    }
}
