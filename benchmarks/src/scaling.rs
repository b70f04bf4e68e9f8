//! Measures how the time of a query grows with the size of the graph.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Graph, Output, Semantics};
use seine_models::workload::{QueryCase, TrialSeries, format_seconds, progress_bar};
use serde::Serialize;

use crate::options::options;
use crate::power_law::{self, LABELS};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

const TIMEOUT: Duration = Duration::from_secs(10);
const ANCHORS: usize = 200;

/// `A` to `D` stand for four different labels.
const SHAPES: [(&str, &str); 3] = [
    ("path", "(a:A)--(b:B)--(c:C)--(d:D)"),
    ("triangle", "(a:A)--(b:B)--(c:C)--(a)"),
    ("square", "(a:A)--(b:B)--(c:C)--(d:D)--(a)"),
];

/// How much of the graph a query has to search.
#[derive(Clone, Copy, Debug)]
enum ScalingQueryKind {
    /// `a` is one vertex, drawn at random; the first 1,000 matches are listed.
    Anchored,
    /// The first 100,000 matches are counted.
    Unanchored,
    /// Every match is counted.
    Whole,
}

/// The measurements for one shape and kind of query, on a graph of one size.
#[derive(Serialize)]
struct ScalingPoint {
    edges: usize,
    /// The mean size of the largest dual simulation, which no choice of filter affects.
    candidates: f64,
    /// The mean count of the solved queries.
    matches: f64,
    mean_seconds: f64,
    #[serde(flatten)]
    series: TrialSeries,
}

/// Time anchored and unanchored patterns on generated power-law graphs
#[derive(Debug, clap::Args)]
pub struct ScalingBenchmark {
    /// The size of a graph; growth is relative to the first
    #[arg(long, default_values_t = [1_000_000, 10_000_000])]
    edges: Vec<usize>,
    /// The seed of the graphs and the anchors
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    report: ReportWriter,
}

impl ScalingBenchmark {
    /// Runs the benchmark.
    pub fn run(self) -> Result<()> {
        let kinds = [
            ScalingQueryKind::Anchored,
            ScalingQueryKind::Unanchored,
            ScalingQueryKind::Whole,
        ];
        let bar = progress_bar(self.edges.len() * kinds.len() * SHAPES.len());
        let graphs = (self.edges.iter()).map(|&edges| power_law::generate(edges, self.seed));
        let graphs = graphs.collect::<Result<Vec<_>>>()?;
        let mut groups = Vec::new();
        for kind in kinds {
            for shape in SHAPES {
                let group = (bar.wrap_iter(graphs.iter()))
                    .map(|graph| measure(graph, kind, shape, self.seed));
                groups.push(group.collect::<Result<Vec<_>>>()?);
            }
        }
        bar.finish_and_clear();
        self.report.publish("scaling", &table(&groups), &groups)
    }
}

fn measure(
    graph: &Arc<Graph>,
    kind: ScalingQueryKind,
    (shape_name, shape): (&str, &str),
    seed: u64,
) -> Result<ScalingPoint> {
    let (name, options) = match kind {
        ScalingQueryKind::Anchored => ("anchored", options(Output::Matches, Some(1000))),
        ScalingQueryKind::Unanchored => ("first 100,000", options(Output::Count, Some(100_000))),
        ScalingQueryKind::Whole => ("whole count", options(Output::Count, None)),
    };
    let name = format!("{shape_name}, {name}");
    let patterns = match kind {
        ScalingQueryKind::Anchored => anchored(graph, shape, seed),
        _ => (0..LABELS).map(|first| labelled(shape, first)).collect(),
    };
    let run = |options| -> Result<Vec<_>> {
        (patterns.iter())
            .map(|text| Ok(QueryCase::new(&name, text, options, TIMEOUT)?.run(graph)?))
            .collect()
    };
    let series = TrialSeries::new(&name, run(options)?);

    // This comes after the timed run, so that it does not warm the caches for it.
    let mut simulation = options;
    simulation.semantics = Semantics::Simulation;
    let candidates: Option<u64> = run(simulation)?.iter().map(|trial| trial.count).sum();
    let candidates = candidates.with_context(|| format!("{name}: a simulation timed out"))?;

    let matches: u64 = series.trials.iter().filter_map(|trial| trial.count).sum();
    Ok(ScalingPoint {
        edges: graph.edge_count(),
        candidates: candidates as f64 / patterns.len() as f64,
        matches: matches as f64 / (patterns.len() - series.summary.unsolved) as f64,
        mean_seconds: series.summary.total_seconds / patterns.len() as f64,
        series,
    })
}

/// The shape with consecutive labels, from `first`, in place of `A` to `D`.
fn labelled(shape: &str, first: usize) -> String {
    let labels = (first..).map(|label| (label % LABELS).to_string());
    (['A', 'B', 'C', 'D'].into_iter().zip(labels)).fold(shape.into(), |text, (slot, label)| {
        text.replace(slot, &label)
    })
}

/// Patterns in which `a` is one random vertex. `a` and `b` lose their labels, because most vertices
/// have too few neighbours to have one with a given label, and their queries would end at once.
fn anchored(graph: &Graph, shape: &str, seed: u64) -> Vec<String> {
    let mut random = Pcg64::seed_from_u64(seed);
    let shape = shape.replace(":A", "").replace(":B", "");
    let pattern = |first| {
        let id = random.random_range(0..graph.vertex_count());
        format!("{} WHERE id(a) = '{id}'", labelled(&shape, first))
    };
    (0..ANCHORS).map(pattern).collect()
}

fn table(groups: &[Vec<ScalingPoint>]) -> MarkdownTable {
    let mut table = MarkdownTable::new(&[
        "Pattern",
        "Edges",
        "Candidates",
        "Matches",
        "Median time",
        "Mean time",
        "Unsolved",
    ]);
    for group in groups {
        for (position, measurement) in group.iter().enumerate() {
            let cell = |figure: fn(&ScalingPoint) -> f64, text: fn(f64) -> String| {
                let (value, first) = (figure(measurement), figure(&group[0]));
                match position {
                    0 => text(value),
                    _ => format!("{} ({})", text(value), ratio_text(value / first)),
                }
            };
            let number = |value: f64| format!("{value:.*}", if value < 10.0 { 2 } else { 0 });
            table.row(&[
                measurement.series.name.clone(),
                measurement.edges.to_string(),
                cell(|one| one.candidates, number),
                cell(|one| one.matches, number),
                cell(|one| one.series.summary.median_seconds, format_seconds),
                cell(|one| one.mean_seconds, format_seconds),
                measurement.series.summary.unsolved.to_string(),
            ]);
        }
    }
    table
}
