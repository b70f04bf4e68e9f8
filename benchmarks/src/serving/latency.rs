//! Measures how much the latency of easy queries rises while hard ones keep every worker busy.

use std::time::Duration;

use anyhow::{Result, ensure};
use seine_engine::Output;
use seine_models::workload::format_seconds;
use serde_json::json;

use super::setup::{RING, ServingSetup};
use crate::daemon::client::{CheckedRequest, KeepAliveClient, RequestOutcome};
use crate::daemon::load::{self, Latencies};
use crate::report::MarkdownTable;

const ROUND: Duration = Duration::from_secs(3);
const HARD_TIMEOUT_MS: u64 = 1000;

/// The latency of easy queries on an idle daemon, and while hard ones fill every worker
#[derive(Debug, clap::Args)]
pub(super) struct ServingLatencyExperiment {
    /// Easy queries a second
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// Hard queries in flight. Each count is measured in every round
    #[arg(long, default_values_t = [0, 4, 64])]
    hard: Vec<usize>,
    /// Rounds, of 3 s for each count
    #[arg(long, default_value_t = 4)]
    rounds: u32,
}

impl ServingLatencyExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let (daemon, easy) = (setup.start("")?, setup.easy_requests(Output::Count)?);
        let hard = json!({"pattern": RING, "output": "count", "timeout_ms": HARD_TIMEOUT_MS});
        let hard = CheckedRequest::new(&hard, None);
        let ask_hard = |client: &mut KeepAliveClient, _| {
            let outcome = client.query(&hard)?;
            ensure!(
                outcome == RequestOutcome::TimedOut,
                "a hard query was {outcome:?}"
            );
            Ok(())
        };
        let measure = || load::poisson_latencies(daemon.address, &easy, self.rate.into(), ROUND);
        let mut cases: Vec<_> =
            (self.hard.iter().map(|&hard| (hard, Latencies::default()))).collect();
        for _ in 0..self.rounds {
            for (hard, latencies) in &mut cases {
                let (round, _) =
                    load::with_background_load(daemon.address, *hard, ask_hard, measure)?;
                latencies.0.extend(round.0);
            }
        }
        let header = [
            "Hard queries",
            "Easy queries",
            "Median",
            "p99",
            "p99.9",
            "p99 over the first",
        ];
        let mut table = MarkdownTable::new(&header);
        for (hard, latencies) in &cases {
            let added = latencies.quantile(0.99) - cases[0].1.quantile(0.99);
            let mut row = vec![hard.to_string(), latencies.0.len().to_string()];
            row.extend([0.5, 0.99, 0.999].map(|share| format_seconds(latencies.quantile(share))));
            row.push(format!("{:+.2} ms", 1e3 * added));
            table.row(&row);
        }
        setup.report.publish("serving-latency", &table, &cases)
    }
}
