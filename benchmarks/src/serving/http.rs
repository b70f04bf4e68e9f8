//! Measures the daemon's throughput over HTTP, under a closed-loop load.

use std::time::Duration;

use anyhow::Result;
use seine_engine::Output;

use super::setup::ServingSetup;
use crate::daemon::load;
use crate::report::MarkdownTable;

/// Easy queries a second over HTTP
#[derive(Debug, clap::Args)]
pub(super) struct HttpThroughputExperiment {
    /// Connections, each with one request on its way
    #[arg(long, default_values_t = [1, 32])]
    connections: Vec<usize>,
    /// The time for each number of connections
    #[arg(long, default_value_t = 8)]
    seconds: u64,
}

impl HttpThroughputExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let time = Duration::from_secs(self.seconds);
        let (daemon, requests) = (setup.start("")?, setup.easy_requests(Output::Count)?);
        let mut table = MarkdownTable::new(&["Connections", "Queries a second"]);
        let mut rates = Vec::new();
        for &connections in &self.connections {
            let rate = load::max_throughput(daemon.address, &requests, connections, time)?;
            table.row(&[connections.to_string(), format!("{rate:.0}")]);
            rates.push((connections, rate));
        }
        setup.report.publish("serving-http", &table, &rates)
    }
}
