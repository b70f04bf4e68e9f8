//! The real daemon under load.

mod kafka;
mod latency;
mod overload;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use seine_engine::Output;
use seine_models::workload::QueryCase;
use serde_json::json;

use crate::daemon::client::CheckedRequest;
use crate::daemon::{DaemonProcess, load};
use crate::dataset::{Dataset, DatasetSpec};
use crate::options::options;
use crate::report::{MarkdownTable, ReportWriter};

/// Every ring of this size is far too many to count, on any graph worth measuring.
const RING: &str = "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)--(j)--(a)";
const EASY_LIMIT: u64 = 1000;

/// Measure `seine serve`: latency beside hard queries, throughput, and memory under overload
#[derive(Debug, clap::Args)]
pub struct ServingBenchmark {
    #[command(subcommand)]
    measurement: ServingExperiment,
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

#[derive(Debug, clap::Subcommand)]
enum ServingExperiment {
    Latency(latency::ServingLatencyExperiment),
    /// Easy queries a second over HTTP
    Http {
        /// Connections, each with one request on its way
        #[arg(long, default_values_t = [1, 32])]
        connections: Vec<usize>,
        /// The time for each number of connections
        #[arg(long, default_value_t = 8)]
        seconds: u64,
    },
    Kafka(kafka::KafkaBacklogExperiment),
    Overload(overload::OverloadExperiment),
}

/// What every measurement starts from.
struct ServingSetup<'a> {
    serving: &'a ServingBenchmark,
    dataset: Dataset,
}

impl ServingBenchmark {
    /// Runs the benchmark. It fails if the daemon's count for a query is not the engine's.
    pub fn run(self) -> Result<()> {
        let setting = ServingSetup {
            serving: &self,
            dataset: Dataset::load(&self.data, &self.set)?,
        };
        match &self.measurement {
            ServingExperiment::Latency(latency) => latency.run(&setting),
            ServingExperiment::Http {
                connections,
                seconds,
            } => http(&setting, connections, Duration::from_secs(*seconds)),
            ServingExperiment::Kafka(kafka) => kafka.run(&setting),
            ServingExperiment::Overload(overload) => overload.run(&setting),
        }
    }
}

impl ServingSetup<'_> {
    /// Serves the graph. `toml` is added to the configuration.
    fn start(&self, toml: &str) -> Result<DaemonProcess> {
        let ServingBenchmark { seine, workers, .. } = self.serving;
        let toml = format!("[query]\nworkers = {workers}\n{toml}");
        DaemonProcess::start(
            seine,
            &toml,
            &["-g".as_ref(), self.dataset.graph_path.as_ref()],
        )
    }

    fn easy(&self, output: Output) -> Result<Vec<CheckedRequest>> {
        (self.dataset.patterns.iter())
            .map(|file| self.checked_request(&file.text, output, EASY_LIMIT))
            .collect()
    }

    /// A request, with the count that the engine gives in this process.
    fn checked_request(&self, pattern: &str, output: Output, limit: u64) -> Result<CheckedRequest> {
        let options = options(Output::Count, Some(limit));
        let case = QueryCase::new("", pattern, options, Duration::from_secs(60))?;
        let count = case.run(&self.dataset.graph)?.count;
        let request = json!({"pattern": pattern, "output": output.name(), "limit": limit});
        Ok(CheckedRequest::new(
            &request,
            Some(count.context("a query timed out")?),
        ))
    }
}

fn http(setting: &ServingSetup<'_>, connections: &[usize], time: Duration) -> Result<()> {
    let (daemon, questions) = (setting.start("")?, setting.easy(Output::Count)?);
    let mut table = MarkdownTable::new(&["Connections", "Queries a second"]);
    let mut rates = Vec::new();
    for &connections in connections {
        let rate = load::max_throughput(daemon.address, &questions, connections, time)?;
        table.row(&[connections.to_string(), format!("{rate:.0}")]);
        rates.push((connections, rate));
    }
    (setting.serving.report).publish("serving-http", &table, &rates)
}
