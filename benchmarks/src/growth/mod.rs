//! Measures how the time and peak memory of `seine run` grow when one dimension of its input grows
//! tenfold. Growth far above tenfold points to something quadratic.

mod inputs;

use std::fs;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use seine_models::workload::{format_seconds, progress_bar};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::daemon::run::SeineRunProcess;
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

/// The time and peak memory of one process, from its start until it has read the graph and
/// answered.
#[derive(Clone, Copy, Serialize)]
struct ProcessCost {
    seconds: f64,
    peak_mib: f64,
}

/// The fields of a response that tell whether it is right.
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
        for family in &FAMILIES {
            let cost = |size: usize| self.median_cost(&(family.input)(size)).context(family.name);
            let (usual, large) = (cost(family.usual_size)?, cost(10 * family.usual_size)?);
            let times = [usual, large].map(|cost| format_seconds(cost.seconds));
            table.row(&[
                family.name.to_owned(),
                format!("{} → {}", family.usual_size, 10 * family.usual_size),
                times.join(" → "),
                ratio_text(large.seconds / usual.seconds),
                format!("{:.0} → {:.0}", usual.peak_mib, large.peak_mib),
                ratio_text(large.peak_mib / usual.peak_mib),
            ]);
            measurements.push((family.name, usual, large));
            bar.inc(1);
        }
        self.report.publish("growth", &table, &measurements)
    }

    fn median_cost(&self, input: &GrowthInput) -> Result<ProcessCost> {
        let folder = TempDir::new()?;
        let file = folder.path().join("graph").with_extension(input.extension);
        fs::write(&file, &input.graph)?;
        let costs = (0..RUNS).map(|_| cost(&self.seine, &file, input));
        let mut costs = costs.collect::<Result<Vec<_>>>()?;
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(costs[RUNS / 2])
    }
}

fn cost(binary: &Path, graph: &Path, input: &GrowthInput) -> Result<ProcessCost> {
    let request = format!("{}\n", input.request);
    let start = Instant::now();
    let mut seine = SeineRunProcess::start(binary, 1, graph)?;
    seine.requests.write_all(request.as_bytes())?;
    let mut line = String::new();
    seine.responses.read_line(&mut line)?;
    let seconds = start.elapsed().as_secs_f64();
    // Linux forgets the peak when the process ends.
    let peak_mib = peak_mib(seine.child.0.id());
    drop(seine);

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
