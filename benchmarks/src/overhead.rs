//! Measures what the daemon adds to the engine's time, by comparing `seine run` on one worker with
//! a plain loop that calls the engine.

use std::io::{BufRead, Write};
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use seine_engine::Output;
use seine_models::workload::{QueryCase, format_seconds, progress_bar};
use serde::Serialize;
use serde_json::{Value, json};

use crate::daemon::run::SeineRunProcess;
use crate::dataset::{Dataset, DatasetSpec, PatternFile};
use crate::options::options;
use crate::report::{MarkdownTable, ReportWriter};

const TIMEOUT: Duration = Duration::from_secs(60);

/// Compare the throughput of `seine run --workers 1` with the bare engine's
#[derive(Debug, clap::Args)]
pub struct OverheadBenchmark {
    /// The folder of data sets: NAME/NAME.graph and NAME/queries/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A data set, and the size of its patterns
    #[arg(long = "set", value_name = "NAME[:SIZE]", default_values = ["yeast:32"])]
    sets: Vec<DatasetSpec>,
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    /// Count the matches, or list them, which `seine run` alone must also write as JSON
    #[arg(long, default_value = "count")]
    output: Output,
    /// The matches at which a query stops
    #[arg(long, default_value_t = 100_000)]
    limit: u64,
    /// How often the two take turns on the whole set. The round of median ratio is reported
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    #[command(flatten)]
    report: ReportWriter,
}

/// The elapsed time of one pass over a whole set, on each side. The engine's covers parsing,
/// binding, filtering and search.
#[derive(Serialize)]
struct OverheadRound {
    engine_seconds: f64,
    run_seconds: f64,
}

impl OverheadRound {
    /// The throughput of `seine run`, as a share of the engine's.
    fn relative_throughput(&self) -> f64 {
        self.engine_seconds / self.run_seconds
    }
}

impl OverheadBenchmark {
    /// Runs the benchmark. It fails if the two disagree on a count.
    pub fn run(self) -> Result<()> {
        let mut table = MarkdownTable::new(&[
            "Set",
            "Queries",
            "Engine",
            "`seine run`",
            "Throughput",
            "Range",
        ]);
        let mut measurements = Vec::new();
        for set in &self.sets {
            let dataset = Dataset::load(&self.data, set)?;
            let mut rounds = self.measure(&dataset)?;
            rounds.sort_by(|a, b| a.relative_throughput().total_cmp(&b.relative_throughput()));
            let percent =
                |index: usize| format!("{:.0}%", 100.0 * rounds[index].relative_throughput());
            let middle = rounds.len() / 2;
            table.row(&[
                dataset.name.clone(),
                dataset.patterns.len().to_string(),
                format_seconds(rounds[middle].engine_seconds),
                format_seconds(rounds[middle].run_seconds),
                percent(middle),
                format!("{}–{}", percent(0), percent(rounds.len() - 1)),
            ]);
            measurements.push((dataset.name, rounds));
        }
        self.report.publish("overhead", &table, &measurements)
    }

    fn measure(&self, dataset: &Dataset) -> Result<Vec<OverheadRound>> {
        let mut seine = SeineRunProcess::start(&self.seine, 1, &dataset.graph_path)?;
        let requests: String = dataset
            .patterns
            .iter()
            .map(|file| format!("{}\n", self.request(file)))
            .collect();

        let bar = progress_bar(self.rounds.into()).with_message(dataset.name.clone());
        let mut rounds = Vec::new();
        for _ in 0..=self.rounds {
            let start = Instant::now();
            let expected = self.count_in_engine(dataset)?;
            let handover = Instant::now();
            let counts: Vec<u64> = thread::scope(|scope| {
                scope.spawn(|| seine.requests.write_all(requests.as_bytes()));
                let counts: Result<_> = expected
                    .iter()
                    .map(|_| read_count(&mut seine.responses))
                    .collect();
                // The writer may be waiting on a full pipe.
                counts.inspect_err(|_| drop(seine.child.0.kill()))
            })?;
            let run_seconds = handover.elapsed().as_secs_f64();
            ensure!(counts == expected, "the counts differ on {}", dataset.name);
            rounds.push(OverheadRound {
                engine_seconds: (handover - start).as_secs_f64(),
                run_seconds,
            });
            bar.set_position(rounds.len() as u64 - 1);
        }
        // The first round waited for the graph to load, and warmed both sides.
        Ok(rounds.split_off(1))
    }

    fn request(&self, file: &PatternFile) -> Value {
        json!({
            "pattern": file.text,
            "output": self.output.name(),
            "limit": self.limit,
            "timeout_ms": TIMEOUT.as_millis() as u64,
        })
    }

    fn count_in_engine(&self, dataset: &Dataset) -> Result<Vec<u64>> {
        let count = |file: &PatternFile| {
            let options = options(self.output, Some(self.limit));
            let trial = QueryCase::new("", &file.text, options, TIMEOUT)?.run(&dataset.graph)?;
            trial
                .count
                .with_context(|| format!("{} timed out", file.name))
        };
        dataset.patterns.iter().map(count).collect()
    }
}

/// Reads one response and gives its count. The matches are skipped, since parsing them would add
/// this program's time to the measurement.
fn read_count(responses: &mut impl BufRead) -> Result<u64> {
    let mut head = Vec::new();
    for _ in ["id", "graph", "graph_version", "status", "count"] {
        responses.read_until(b',', &mut head)?;
    }
    responses.skip_until(b'\n')?;
    let head = String::from_utf8_lossy(&head);
    let count = head
        .split_once(r#""count":"#)
        .and_then(|(_, count)| count.trim_end_matches(',').parse().ok());
    count.with_context(|| format!("seine answered {head}"))
}
