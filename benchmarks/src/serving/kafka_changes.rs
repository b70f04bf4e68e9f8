//! Measures how fast changes pass through Kafka's updates topic into a stored graph, and how soon a
//! query sees one.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_models::workload::format_seconds;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::kafka_topics::{BenchmarkTopics, BrokersFlag};
use super::setup::ServingSetup;
use crate::daemon::DaemonProcess;
use crate::daemon::client::KeepAliveClient;
use crate::daemon::load::Latencies;
use crate::report::MarkdownTable;

const ACCOUNTS: u32 = 100_000;

/// Changes a second from a backlog in Kafka, and the time until one is acknowledged or seen
#[derive(Debug, clap::Args)]
pub(super) struct KafkaChangesExperiment {
    #[command(flatten)]
    brokers: BrokersFlag,
    /// The changes in each backlog
    #[arg(long, default_value_t = 1_000_000)]
    changes: u64,
    /// The changes in a batch. Each size has a backlog of its own
    #[arg(long, default_values_t = [1, 100], value_parser = clap::value_parser!(u64).range(1..))]
    batch: Vec<u64>,
    /// The time for each measurement of latency
    #[arg(long, default_value_t = 15)]
    seconds: u64,
}

/// Makes batches of payments between random accounts, each a new edge with an id.
struct PaymentSource {
    random: Pcg64,
    made: u64,
}

impl PaymentSource {
    fn new() -> Self {
        Self {
            random: Pcg64::seed_from_u64(1),
            made: 0,
        }
    }

    /// A batch, and the payer of its last payment.
    fn batch(&mut self, size: u64) -> (String, String) {
        let changes = Vec::from_iter((self.made + 1..=self.made + size).map(|number| {
            let [source, target] =
                [(); 2].map(|()| self.random.random_range(0..ACCOUNTS).to_string());
            json!({
                "op": "put_edge", "source": source, "target": target, "type": "PAID",
                "id": number.to_string(), "properties": {"number": number},
            })
        }));
        self.made += size;
        let payer = changes
            .last()
            .and_then(|it| it["source"].as_str())
            .unwrap_or_default()
            .to_owned();
        (
            json!({"graph": "bank", "changes": changes}).to_string(),
            payer,
        )
    }
}

impl KafkaChangesExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let (mut table, mut rates) = (
            MarkdownTable::new(&["Changes in a batch", "Changes a second"]),
            Vec::new(),
        );
        for &size in &self.batch {
            let rate = self.backlog_rate(setup, size)?;
            table.row(&[size.to_string(), format!("{rate:.0}")]);
            rates.push((size, rate));
        }
        setup
            .report
            .publish("serving-kafka-changes", &table, &rates)?;
        self.latencies(setup)
    }

    fn backlog_rate(&self, setup: &ServingSetup<'_>, size: u64) -> Result<f64> {
        let (topics, mut payments) = (
            BenchmarkTopics::create(&self.brokers)?,
            PaymentSource::new(),
        );
        let batches =
            (0..self.changes.div_ceil(size)).map(|_| ("bank".into(), payments.batch(size).0));
        topics.send_all("updates", batches)?;
        let (daemon, _store) = start_with_empty_graph(setup, &topics)?;
        let rate = daemon.rate_of("seine_changes_total", payments.made)?;
        check_edges(&daemon, &payments)?;
        Ok(rate)
    }

    /// One payment is on its way at a time, and the next is sent as soon as that one is done.
    fn latencies(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let (topics, mut payments) = (
            BenchmarkTopics::create(&self.brokers)?,
            PaymentSource::new(),
        );
        let (daemon, _store) = start_with_empty_graph(setup, &topics)?;
        let (mut client, producer) = (
            KeepAliveClient::new(daemon.address),
            topics.producer("updates")?,
        );
        let header = [
            "Time from sending a payment",
            "Payments",
            "Median",
            "p99",
            "Longest",
            "Missed",
        ];
        let (mut table, mut all) = (MarkdownTable::new(&header), Vec::new());
        for (name, fresh) in [
            ("Over HTTP, until it is acknowledged", None),
            (
                "To the topic, until a `fresh` query for it is answered",
                Some(true),
            ),
            ("The same without `fresh`", Some(false)),
        ] {
            let mut send_one = || {
                let (batch, payer) = payments.batch(1);
                let Some(fresh) = fresh else {
                    let reply: Value =
                        serde_json::from_slice(client.post("/v1/graphs/bank/updates", &batch)?)?;
                    return Ok(reply["changes"] == 1);
                };
                producer.send("bank", &batch)?;
                producer.await_delivery()?;
                let request = json!({
                    "pattern": "(a)-[p]->(b) WHERE id(a) = $payer AND p.number = $number",
                    "params": {"payer": payer, "number": payments.made},
                    "semantics": "homomorphism", "output": "count", "fresh": fresh,
                });
                let reply: Value =
                    serde_json::from_slice(client.post("/v1/query", &request.to_string())?)?;
                anyhow::Ok(reply["count"].as_u64().with_context(|| reply.to_string())? == 1)
            };
            // The first one connects.
            send_one()?;
            let (begun, mut latencies, mut missed) = (Instant::now(), Latencies::default(), 0);
            while begun.elapsed() < Duration::from_secs(self.seconds) {
                let start = Instant::now();
                missed += u32::from(!send_one()?);
                latencies.0.push(start.elapsed().as_secs_f64());
            }
            ensure!(
                missed == 0 || fresh == Some(false),
                "{name}: {missed} were missed"
            );
            let mut row = vec![name.to_owned(), latencies.0.len().to_string()];
            row.extend([0.5, 0.99, 1.0].map(|share| format_seconds(latencies.quantile(share))));
            row.push(format!(
                "{:.0}%",
                100.0 * f64::from(missed) / latencies.0.len() as f64
            ));
            table.row(&row);
            all.push((name, latencies, missed));
        }
        check_edges(&daemon, &payments)?;
        setup.report.publish("serving-kafka-latency", &table, &all)
    }
}

/// Starts a daemon on a new store, whose graph `bank` has one account and no payment.
fn start_with_empty_graph(
    setup: &ServingSetup<'_>,
    topics: &BenchmarkTopics,
) -> Result<(DaemonProcess, TempDir)> {
    let folder = tempfile::tempdir()?;
    let [accounts, store] = ["accounts.csv", "store"].map(|name| folder.path().join(name));
    std::fs::write(&accounts, "id\n0\n")?;
    let mut import = Command::new(setup.seine);
    let imported = (import
        .args(["graph", "import", "bank"])
        .arg(accounts)
        .arg("--store")
        .arg(&store))
    .output()?;
    ensure!(
        imported.status.success(),
        "{}",
        String::from_utf8_lossy(&imported.stderr)
    );
    let toml = format!("[query]\nworkers = {}\n{}", setup.workers, topics.toml());
    Ok((
        DaemonProcess::start(setup.seine, &toml, &["--store".as_ref(), store.as_ref()])?,
        folder,
    ))
}

/// Fails unless the graph has each payment once.
fn check_edges(daemon: &DaemonProcess, payments: &PaymentSource) -> Result<()> {
    let request = json!({"pattern": "(a)-[p]->(b)", "semantics": "homomorphism", "output": "count", "fresh": true});
    let mut client = KeepAliveClient::new(daemon.address);
    let reply: Value = serde_json::from_slice(client.post("/v1/query", &request.to_string())?)?;
    ensure!(
        reply["count"] == payments.made,
        "expected {} edges, not {reply}",
        payments.made
    );
    Ok(())
}
