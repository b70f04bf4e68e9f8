//! Measures what it costs to change a graph: applying a batch in memory, having the real daemon
//! store and acknowledge it, and querying a graph whose overlay has not been compacted.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Graph, Output};
use seine_formats::ChangeBatch;
use seine_models::workload::{QueryCase, format_seconds};
use seine_store::Store;
use serde::Serialize;
use serde_json::Value;

use crate::daemon::DaemonProcess;
use crate::daemon::client::KeepAliveClient;
use crate::options::options;
use crate::power_law::{self, LABELS};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

const SMALL_BATCH: usize = 100;
const SMALL_BATCHES: usize = 300;
const LARGE_BATCH: usize = 1000;
const SENDERS: u64 = 2;

/// Measure changes to generated power-law graphs: one batch, a stream, and queries meanwhile
#[derive(Debug, clap::Args)]
pub struct ChangesBenchmark {
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    /// The size of a graph; ratios are to the first
    #[arg(long, default_values_t = [1_000_000, 10_000_000])]
    edges: Vec<usize>,
    /// How long the stream of changes lasts
    #[arg(long, default_value_t = 30)]
    seconds: u64,
    #[command(flatten)]
    report: ReportWriter,
}

/// What changes cost on a graph of one size.
#[derive(Serialize)]
struct ChangeCosts {
    /// The median seconds to parse a small batch and apply it in this process.
    in_memory: f64,
    /// The median seconds until the daemon has stored a small batch and replied.
    acknowledged: f64,
    /// The rate of the stream of large batches.
    changes_a_second: f64,
    /// How often the daemon compacted the graph.
    #[serde(rename = "folds")]
    compactions: f64,
    /// The size of the store's files at the start, and after each sixth of the stream.
    store_bytes: Vec<f64>,
    /// The time of queries after the small batches, as a multiple of that on the compacted graph.
    overlay_slowdown: f64,
}

/// Draws random changes, in a mix that keeps a graph's size steady: edges are added and later
/// deleted, and vertices get other properties.
struct ChangeGenerator {
    random: Pcg64,
    vertices: usize,
    /// The label of each vertex, which a `put_vertex` must repeat in order to keep it.
    labels: Vec<String>,
    /// The edges that were added and are not yet deleted.
    added: Vec<(usize, usize)>,
}

impl ChangeGenerator {
    /// About how many added edges there are at a time, once deletions balance additions.
    const LIVE_EDGES: usize = 10_000;

    fn new(graph: &Graph, seed: u64) -> Self {
        let label = |id: usize| graph.labels(graph.find_vertex(&id.to_string())?).next();
        let labels = (0..graph.vertex_count()).map(|id| label(id).unwrap_or("0").to_owned());
        Self {
            random: Pcg64::seed_from_u64(seed),
            vertices: graph.vertex_count(),
            labels: labels.collect(),
            added: Vec::new(),
        }
    }

    fn batch(&mut self, changes: usize) -> String {
        let changes = (0..changes).map(|_| self.change()).join(",");
        format!(r#"{{"changes":[{changes}]}}"#)
    }

    fn change(&mut self) -> String {
        let [a, b, value] = [(); 3].map(|()| self.random.random_range(0..self.vertices));
        let properties = format!(r#""properties":{{"amount":{value}}}"#);
        match self.random.random_range(0..100) {
            // The ids come from a pool of 5,000, so that the graph does not grow without end.
            0..2 => {
                let (id, label) = (a % 5000, a % 5000 % LABELS);
                format!(r#"{{"op":"put_vertex","id":"new{id}","labels":["{label}"],{properties}}}"#)
            }
            2..10 => {
                let label = &self.labels[a];
                format!(r#"{{"op":"put_vertex","id":"{a}","labels":["{label}"],{properties}}}"#)
            }
            _ if b % Self::LIVE_EDGES < self.added.len() / 2 => {
                let (a, b) = self.added.swap_remove(a % self.added.len());
                format!(r#"{{"op":"delete_edge","source":"{a}","target":"{b}"}}"#)
            }
            _ => {
                self.added.push((a, b));
                format!(r#"{{"op":"put_edge","source":"{a}","target":"{b}",{properties}}}"#)
            }
        }
    }
}

impl ChangesBenchmark {
    /// Runs the benchmark. It fails if the daemon's graph differs from the engine's.
    pub fn run(self) -> Result<()> {
        let measured = self.edges.iter().map(|&edges| self.measure(edges));
        let measured = measured.collect::<Result<Vec<_>>>()?;
        let header = self.edges.iter().map(|edges| format!("{edges} edges"));
        let mut table =
            MarkdownTable::new(&Vec::from_iter([String::new()].into_iter().chain(header)));
        let mut row = |name: &str, cell: &dyn Fn(&ChangeCosts) -> String| {
            let cells = measured.iter().map(cell);
            table.row(&Vec::from_iter([name.to_owned()].into_iter().chain(cells)));
        };
        let timed = |time: fn(&ChangeCosts) -> f64| {
            let first = measured.first().map_or(1.0, time);
            move |it: &ChangeCosts| {
                format!(
                    "{} ({})",
                    format_seconds(time(it)),
                    ratio_text(time(it) / first)
                )
            }
        };
        row("100 changes, in memory", &timed(|it| it.in_memory));
        row("100 changes, acknowledged", &timed(|it| it.acknowledged));
        row("Changes a second", &|it| {
            format!("{:.0}", it.changes_a_second)
        });
        row("Compactions meanwhile", &|it| it.compactions.to_string());
        row("Store, MB", &|it| {
            let mut sizes = it
                .store_bytes
                .iter()
                .map(|bytes| format!("{:.0}", bytes / 1e6));
            sizes.join(", ")
        });
        row("Queries before a compaction", &|it| {
            ratio_text(it.overlay_slowdown)
        });
        self.report.publish("changes", &table, &measured)
    }

    fn measure(&self, edges: usize) -> Result<ChangeCosts> {
        let (base, folder) = (power_law::generate(edges, 1)?, tempfile::tempdir()?);
        Store::open(&folder)?.put("g", &base)?;
        let mut generator = ChangeGenerator::new(&base, 0);
        let batches: Vec<String> = (0..SMALL_BATCHES)
            .map(|_| generator.batch(SMALL_BATCH))
            .collect();

        let mut graph = Arc::clone(&base);
        let in_memory = median_seconds(&batches, |json| {
            graph = Arc::new(graph.apply(&ChangeBatch::parse(json.into())?.changes)?);
            Ok(())
        })?;
        let overlay_slowdown = slowdown(&graph, &Arc::new(graph.compacted()))?;

        let daemon = DaemonProcess::start(
            &self.seine,
            "",
            &["--store".as_ref(), folder.path().as_ref()],
        )?;
        let mut client = KeepAliveClient::new(daemon.address);
        let acknowledged = median_seconds(&batches, |json| send(&mut client, json))?;
        let served: Value = serde_json::from_slice(client.get("/v1/graphs/g")?)?;
        ensure!(
            served["edges"] == graph.edge_count(),
            "the daemon has {served}"
        );

        let (sent, time) = (AtomicU64::new(0), Duration::from_secs(self.seconds));
        let senders = Vec::from_iter((1..=SENDERS).map(|seed| ChangeGenerator::new(&base, seed)));
        let mut store_bytes = vec![size_of_files(folder.path())?];
        let start = Instant::now();
        let stream = |mut generator: ChangeGenerator| -> Result<()> {
            let mut client = KeepAliveClient::new(daemon.address);
            while start.elapsed() < time {
                send(&mut client, &generator.batch(LARGE_BATCH))?;
                sent.fetch_add(LARGE_BATCH as u64, Relaxed);
            }
            Ok(())
        };
        thread::scope(|scope| {
            let senders = Vec::from_iter(senders.into_iter().map(|it| scope.spawn(|| stream(it))));
            for _ in 0..6 {
                thread::sleep(time / 6);
                store_bytes.push(size_of_files(folder.path())?);
            }
            (senders.into_iter()).try_for_each(|it| {
                it.join()
                    .unwrap_or_else(|panic| panic::resume_unwind(panic))
            })
        })?;
        Ok(ChangeCosts {
            in_memory,
            acknowledged,
            changes_a_second: sent.into_inner() as f64 / start.elapsed().as_secs_f64(),
            compactions: daemon.metric("seine_fold_seconds_count")?,
            store_bytes,
            overlay_slowdown,
        })
    }
}

fn send(client: &mut KeepAliveClient, batch: &str) -> Result<()> {
    let receipt: Value = serde_json::from_slice(client.post("/v1/graphs/g/updates", batch)?)?;
    ensure!(receipt["graph_version"].is_u64(), "a batch got {receipt}");
    Ok(())
}

fn median_seconds(batches: &[String], mut apply: impl FnMut(&str) -> Result<()>) -> Result<f64> {
    let mut times = Vec::new();
    for batch in batches {
        let start = Instant::now();
        apply(batch)?;
        times.push(start.elapsed());
    }
    times.sort_unstable();
    Ok(times[times.len() / 2].as_secs_f64())
}

/// The time to count labelled triangles in `changed`, as a multiple of that in `compacted`. It
/// fails if their counts differ.
fn slowdown(changed: &Arc<Graph>, compacted: &Arc<Graph>) -> Result<f64> {
    let mut totals = [0.0; 2];
    for first in 0..LABELS {
        let [a, b, c] = [0, 1, 2].map(|step| (first + step) % LABELS);
        let pattern = format!("(a:{a})--(b:{b})--(c:{c})--(a)");
        let case = QueryCase::new("", &pattern, options(Output::Count, None), Duration::MAX)?;
        let trials = [case.run(changed)?, case.run(compacted)?];
        ensure!(
            trials[0].count == trials[1].count,
            "a compaction changed the count of {pattern}"
        );
        totals = [0, 1].map(|side| totals[side] + trials[side].seconds);
    }
    Ok(totals[0] / totals[1])
}

/// The bytes in a file or under a folder. Sled removes files in the background, so one that has
/// vanished counts as empty.
fn size_of_files(path: &Path) -> Result<f64> {
    if !path.is_dir() {
        return Ok(path.metadata().map_or(0, |metadata| metadata.len()) as f64);
    }
    let entries = path.read_dir().context("cannot list the store")?;
    entries.map(|entry| size_of_files(&entry?.path())).sum()
}
