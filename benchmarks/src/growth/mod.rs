//! How time and memory grow when one thing about the input grows tenfold.

mod inputs;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use seine_models::workload::{format_seconds, progress_bar};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::report::{MarkdownTable, ReportWriter, ratio_text};
use inputs::{FAMILIES, GrowthInput};

const RUNS: usize = 3;

/// Time and peak memory of `seine run` on inputs of a usual size and of ten times that
#[derive(Debug, clap::Args)]
pub struct GrowthBenchmark {
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    #[command(flatten)]
    report: ReportWriter,
}

/// From the start of the process until it has read the graph and answered.
#[derive(Clone, Copy, Serialize)]
struct ProcessCost {
    seconds: f64,
    peak_mib: f64,
}

#[derive(Deserialize)]
struct CountResponse {
    count: Option<usize>,
    error: Option<serde_json::Value>,
}

impl GrowthBenchmark {
    /// Runs the benchmark. It fails if a count is wrong.
    pub fn run(self) -> Result<()> {
        let header = ["Input", "Size", "Time", "Growth", "Peak MiB", "Growth"];
        let mut table = MarkdownTable::new(&header);
        let mut measurements = Vec::new();
        let bar = progress_bar(FAMILIES.len());
        for job in &FAMILIES {
            let cost = |size: usize| self.median_cost(&(job.input)(size)).context(job.name);
            let (usual, large) = (cost(job.usual_size)?, cost(10 * job.usual_size)?);
            let times = [usual, large].map(|cost| format_seconds(cost.seconds));
            table.row(&[
                job.name.to_owned(),
                format!("{} → {}", job.usual_size, 10 * job.usual_size),
                times.join(" → "),
                ratio_text(large.seconds / usual.seconds),
                format!("{:.0} → {:.0}", usual.peak_mib, large.peak_mib),
                ratio_text(large.peak_mib / usual.peak_mib),
            ]);
            measurements.push((job.name, usual, large));
            bar.inc(1);
        }
        self.report.publish("growth", &table, &measurements)
    }

    fn median_cost(&self, input: &GrowthInput) -> Result<ProcessCost> {
        let folder = TempDir::new()?;
        let file = folder.path().join("graph").with_extension(input.extension);
        fs::write(&file, &input.graph)?;
        let mut command = Command::new(&self.seine);
        command.args(["run", "--workers", "1", "-g"]).arg(file);
        let costs = (0..RUNS).map(|_| cost(&mut command, input));
        let mut costs = costs.collect::<Result<Vec<_>>>()?;
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(costs[RUNS / 2])
    }
}

fn cost(command: &mut Command, input: &GrowthInput) -> Result<ProcessCost> {
    let request = format!("{}\n", input.request);
    let start = Instant::now();
    let mut seine = (command.stdin(Stdio::piped()).stdout(Stdio::piped()))
        .spawn()
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let mut requests = seine.stdin.take().expect("the input is piped");
    let mut responses = BufReader::new(seine.stdout.take().expect("the output is piped"));
    requests.write_all(request.as_bytes())?;
    let mut line = String::new();
    responses.read_line(&mut line)?;
    let seconds = start.elapsed().as_secs_f64();
    // Linux forgets the peak when the process ends, which it does when its input is closed.
    let peak_mib = peak_mib(seine.id());
    drop(requests);
    seine.wait()?;

    let CountResponse { count, error } = serde_json::from_str(&line).context("no response")?;
    ensure!(
        count == Some(input.count),
        "expected a count of {}, and got {count:?} with the error {error:?}",
        input.count
    );
    let peak_mib = peak_mib?;
    Ok(ProcessCost { seconds, peak_mib })
}

fn peak_mib(process: u32) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    let field = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = field.and_then(|text| text.split_whitespace().next());
    Ok(kib.context("no peak memory")?.parse::<f64>()? / 1024.0)
}
