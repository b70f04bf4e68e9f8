//! Measures whether the engine's peak memory grows with the number of matches that it counts.

use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow};
use peak_alloc::PeakAlloc;
use seine_engine::Output;
use seine_models::workload::{QueryCase, TrialStatus, format_seconds};
use serde_json::json;

use crate::options::options;
use crate::power_law;
use crate::report::{MarkdownTable, ReportWriter};

/// Two ways to a count: most of a tree's is a product of the sizes of domains, but the matches of a
/// ring have to be searched for.
const PATTERNS: [(&str, &str); 2] = [
    ("tree", "(a:0)--(b)--(c)--(d:1), (b)--(e:2), (c)--(f:2)"),
    ("ring", "(a)--(b)--(c)--(d)--(e)--(f)--(a)"),
];

/// Measure the peak heap of counts that stop at growing limits, on a generated power-law graph
#[derive(Debug, clap::Parser)]
pub struct MemoryBenchmark {
    /// The size of the graph
    #[arg(long, default_value_t = 1_000_000)]
    edges: usize,
    /// The time after which a pattern's limit grows no more
    #[arg(long, default_value_t = 10_000)]
    timeout_ms: u64,
    #[command(flatten)]
    report: ReportWriter,
}

impl MemoryBenchmark {
    /// Runs the benchmark. `heap` must be the global allocator.
    pub fn run(self, heap: &PeakAlloc) -> Result<()> {
        let graph = power_law::generate(self.edges, 1)?;
        let timeout = Duration::from_millis(self.timeout_ms);
        let mut table =
            MarkdownTable::new(&["Pattern", "Count", "Time", "Peak heap beyond the graph"]);
        let mut measurements = Vec::new();
        for (name, pattern) in PATTERNS {
            for limit in (3..=19).step_by(2).map(|power| 10u64.pow(power)) {
                let case =
                    QueryCase::new(name, pattern, options(Output::Count, Some(limit)), timeout)?;
                heap.reset_peak_usage();
                let before = heap.current_usage();
                // A new thread has no scratch memory left over from an earlier query.
                let trial = thread::scope(|scope| scope.spawn(|| case.run(&graph)).join())
                    .map_err(|_| anyhow!("the engine panicked"))??;
                let bytes = heap.peak_usage().saturating_sub(before);
                table.row(&[
                    name.to_owned(),
                    (trial.count).map_or("timed out".into(), |count| count.to_string()),
                    format_seconds(trial.seconds),
                    format!("{} KiB", bytes.div_ceil(1024)),
                ]);
                measurements.push(json!({"pattern": name, "trial": trial, "peak_bytes": bytes}));
                if trial.status != TrialStatus::Limit {
                    break;
                }
            }
        }
        self.report.publish("memory", &table, &measurements)
    }
}
