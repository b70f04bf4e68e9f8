//! Measures how much background training raises the latency of queries, at half of the daemon's
//! capacity.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_models::workload::format_seconds;
use serde_json::json;

use super::admin::{ModelAdmin, order_model};
use super::scenario::TrafficKind;
use crate::daemon::client::{CheckedRequest, KeepAliveClient};
use crate::daemon::load::{Latencies, max_throughput, poisson_gap};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

const REQUESTS: usize = 1000;
const CONNECTIONS: usize = 8;
const ROUND: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Latency while the daemon is kept training, and while its models are pinned
#[derive(Debug, clap::Args)]
pub(super) struct TrainingLatencyExperiment {
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    #[arg(long, default_value = "ranges")]
    traffic: TrafficKind,
    /// Rounds, of 3 s each way
    #[arg(long, default_value_t = 5)]
    rounds: u64,
    /// The daemon's learn.priority [default: its own]
    #[arg(long)]
    priority: Option<String>,
}

impl TrainingLatencyExperiment {
    pub(super) fn run(&self, data: &Path, report: &ReportWriter) -> Result<()> {
        let scenario = self.traffic.load_graph(data)?;
        let requests =
            scenario.checked_requests(&self.traffic.cases(&scenario.graph, REQUESTS, 1)?)?;
        let toml = (self.priority.as_ref()).map(|it| format!("[learn]\npriority = {it:?}"));
        let mut admin = ModelAdmin::start(&self.seine, &scenario, &toml.unwrap_or_default())?;
        let address = admin.daemon.address;
        let mut client = KeepAliveClient::new(address);
        requests
            .iter()
            .try_for_each(|it| client.expect_answer(it))?;
        // Wait for the first decision, so that both sides of the comparison are served by the model
        // that this traffic leads to.
        while order_model(&admin.report()?)?.history.is_empty() {
            thread::sleep(POLL_INTERVAL);
        }
        let models = admin.report()?;
        admin.pin(&models)?;
        let rate = max_throughput(address, &requests, CONNECTIONS, ROUND)? / 2.0;

        let mut sides = [(); 2].map(|()| (Latencies::default(), Vec::new()));
        for round in 0..self.rounds {
            for (is_training, (latencies, training_polls)) in
                [false, true].into_iter().zip(&mut sides)
            {
                let models = admin.report()?;
                match is_training {
                    true => (models.models.iter()).try_for_each(|it| {
                        admin.post(&models.graph, &it.kind, "unpin", json!({}))
                    })?,
                    false => admin.pin(&models)?,
                }
                thread::scope(|scope| {
                    let load = scope.spawn(|| arrivals(address, &requests, rate, round));
                    while !load.is_finished() {
                        // This is sent on both sides, for an equal load. A pinned model refuses it.
                        let _ = admin.post(&models.graph, "order", "train", json!({}));
                        thread::sleep(POLL_INTERVAL);
                        training_polls.push(
                            admin
                                .report()?
                                .models
                                .iter()
                                .any(|it| it.state == "training"),
                        );
                    }
                    let times = load.join().map_err(|_| anyhow!("a client panicked"))?;
                    times.map(|times| latencies.0.extend(times))
                })?;
            }
        }

        let header = [
            "Models",
            "Queries a second",
            "Time in training",
            "Median",
            "p99",
            "p99.9",
            "p99 over pinned",
        ];
        let mut table = MarkdownTable::new(&header);
        for (name, (latencies, training_polls)) in ["Pinned", "Training"].into_iter().zip(&sides) {
            let share = training_polls
                .iter()
                .filter(|&&is_training| is_training)
                .count() as f64
                / training_polls.len() as f64;
            let mut row = vec![
                name.into(),
                format!("{rate:.0}"),
                format!("{:.0}%", 100.0 * share),
            ];
            row.extend([0.5, 0.99, 0.999].map(|share| format_seconds(latencies.quantile(share))));
            row.push(ratio_text(
                latencies.quantile(0.99) / sides[0].0.quantile(0.99),
            ));
            table.row(&row);
        }
        report.publish("retraining-latency", &table, &sides)
    }
}

/// Sends one round of queries with Poisson arrivals, each on whichever connection is free. Each is
/// timed from when it was due, so that a stall counts for every query that meets it.
fn arrivals(
    address: SocketAddr,
    requests: &[CheckedRequest],
    rate: f64,
    seed: u64,
) -> Result<Vec<f64>> {
    let (mut random, start, mut at) = (Pcg64::seed_from_u64(seed), Instant::now(), Duration::ZERO);
    let schedule = Mutex::new(std::iter::from_fn(move || {
        at += poisson_gap(&mut random, rate);
        (at < ROUND).then(|| {
            (
                start + at,
                &requests[random.random_range(0..requests.len())],
            )
        })
    }));
    let next = || schedule.lock().ok()?.next();
    let send = || -> Result<Vec<f64>> {
        let (mut client, mut times) = (KeepAliveClient::new(address), Vec::new());
        while let Some((due, request)) = next() {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            client.expect_answer(request)?;
            times.push(due.elapsed().as_secs_f64());
        }
        Ok(times)
    };
    thread::scope(|scope| {
        let senders = [(); CONNECTIONS].map(|()| scope.spawn(send));
        let times = senders.map(|it| it.join().map_err(|_| anyhow!("a client panicked"))?);
        Ok(times.into_iter().collect::<Result<Vec<_>>>()?.concat())
    })
}
