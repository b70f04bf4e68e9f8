//! The real daemon under load.

mod kafka;
mod latency;
mod overload;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use seine_engine::Output;
use seine_models::workload::Case;
use serde_json::json;

use crate::daemon::client::Question;
use crate::daemon::{Daemon, load};
use crate::dataset::{Dataset, Selection};
use crate::options::options;
use crate::report::{Report, Table};

/// Every ring of this size is far too many to count, on any graph worth measuring.
const RING: &str = "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)--(j)--(a)";
const EASY_LIMIT: u64 = 1000;

/// Measure `seine serve`: latency beside hard queries, throughput, and memory under overload
#[derive(Debug, clap::Args)]
pub struct Serving {
    #[command(subcommand)]
    measurement: Measurement,
    /// The folder of data sets: NAME/NAME.graph and NAME/queries/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// The data set, and the size of the patterns that are its easy queries
    #[arg(long, value_name = "NAME[:SIZE]", default_value = "hprd:16")]
    set: Selection,
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    /// The daemon's workers
    #[arg(long, default_value_t = 2)]
    workers: usize,
    #[command(flatten)]
    report: Report,
}

#[derive(Debug, clap::Subcommand)]
enum Measurement {
    Latency(latency::Latency),
    /// Easy queries a second over HTTP
    Http {
        /// Connections, each with one request on its way
        #[arg(long, default_values_t = [1, 32])]
        connections: Vec<usize>,
        /// The time for each number of connections
        #[arg(long, default_value_t = 8)]
        seconds: u64,
    },
    Kafka(kafka::Kafka),
    Overload(overload::Overload),
}

/// What every measurement starts from.
struct Setting<'a> {
    serving: &'a Serving,
    dataset: Dataset,
}

impl Serving {
    /// Runs the benchmark. It fails if the daemon's count for a query is not the engine's.
    pub fn run(self) -> Result<()> {
        let setting = Setting {
            serving: &self,
            dataset: Dataset::load(&self.data, &self.set)?,
        };
        match &self.measurement {
            Measurement::Latency(latency) => latency.run(&setting),
            Measurement::Http {
                connections,
                seconds,
            } => http(&setting, connections, Duration::from_secs(*seconds)),
            Measurement::Kafka(kafka) => kafka.run(&setting),
            Measurement::Overload(overload) => overload.run(&setting),
        }
    }
}

impl Setting<'_> {
    /// Serves the graph. `toml` is added to the configuration.
    fn start(&self, toml: &str) -> Result<Daemon> {
        let Serving { seine, workers, .. } = self.serving;
        let toml = format!("[query]\nworkers = {workers}\n{toml}");
        Daemon::start(
            seine,
            &toml,
            &["-g".as_ref(), self.dataset.graph_path.as_ref()],
        )
    }

    fn easy(&self, output: Output) -> Result<Vec<Question>> {
        (self.dataset.patterns.iter())
            .map(|file| self.question(&file.text, output, EASY_LIMIT))
            .collect()
    }

    /// A request, with the count that the engine gives in this process.
    fn question(&self, pattern: &str, output: Output, limit: u64) -> Result<Question> {
        let options = options(Output::Count, Some(limit));
        let case = Case::new("", pattern, options, Duration::from_secs(60))?;
        let count = case.run(&self.dataset.graph)?.count;
        let request = json!({"pattern": pattern, "output": output.name(), "limit": limit});
        Ok(Question::new(
            &request,
            Some(count.context("a query timed out")?),
        ))
    }
}

fn http(setting: &Setting<'_>, connections: &[usize], time: Duration) -> Result<()> {
    let (daemon, questions) = (setting.start("")?, setting.easy(Output::Count)?);
    let mut table = Table::new(&["Connections", "Queries a second"]);
    let mut rates = Vec::new();
    for &connections in connections {
        let rate = load::flat_out(daemon.address, &questions, connections, time)?;
        table.row(&[connections.to_string(), format!("{rate:.0}")]);
        rates.push((connections, rate));
    }
    (setting.serving.report).publish("serving-http", &table, &rates)
}
