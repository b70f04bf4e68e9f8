//! `seine bench`: times a workload under several plans, and checks that their counts agree.

mod plans;

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use clap::Args;
use seine_engine::Graph;
use seine_models::workload::{
    MatcherComparison, QueryCase, TrialSeries, format_seconds, plot_solved, progress_bar,
};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_source::GraphSource;
use crate::output::{ReportFormat, cannot_write, check_writable};
use crate::workload_source::WorkloadSource;
use crate::{models, terminal};
use plans::NamedPlan;

/// Compare plans on a workload
#[derive(Debug, Args)]
#[command(after_help = "\
Each query runs once under each plan, on one thread. One that runs out of time is unsolved, and is \
charged its timeout. If two exact plans give different counts, the exit status is 1.

Example:
  seine bench -g bank --queries queries.jsonl --plan auto --plan filter=nlf,order=ri --plot b.svg")]
pub(crate) struct BenchCommand {
    #[command(flatten)]
    queries: WorkloadSource,
    /// A plan to compare: `auto`, or any of filter=F,order=O,backjump=B,rank=R. Repeatable
    /// [default: `auto`, each paper's plan, and those of the graph's models]
    #[arg(long = "plan", value_name = "PLAN")]
    plans: Vec<NamedPlan>,
    /// How to print the results: a row for each plan or, as JSON, each query's figures too
    #[arg(long, default_value = "table")]
    format: ReportFormat,
    /// Draw queries solved against time in this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    source: GraphSource,
}

impl BenchCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let config = globals.load(&[])?.config;
        let device = models::inference_device(config.learn.device)?;
        let named = self.source.load(&config.store.path)?;
        let cases = self.queries.read(&named.graph)?;
        let models = models::prepare(&named.models, &named.graph, &device);
        let plans =
            plans::with_models(&self.plans, &cases, &models).map_err(CommandError::input)?;
        self.plot.as_deref().map(check_writable).transpose()?;

        let series = measure(&plans, &cases, &named.graph)?;
        let names = cases.into_iter().map(|case| case.name).collect();
        let exact = plans
            .iter()
            .zip(&series)
            .filter(|(plan, _)| !plan.is_lossy());
        let exact = Vec::from_iter(exact.map(|(_, series)| series.clone()));
        let checked = MatcherComparison::new(named.name, names, exact);
        let reference = (checked.series.first()).filter(|_| plans.iter().any(NamedPlan::is_lossy));
        let comparison = MatcherComparison {
            series,
            ..checked.clone()
        };
        // Neither output is lost to a failure of the other.
        let printed = self.print(&comparison, reference);
        if let Some(path) = &self.plot {
            let svg = plot_solved(std::slice::from_ref(&comparison))?;
            fs::write(path, svg).with_context(|| cannot_write(path))?;
        }
        check_agreement(&checked).and(printed)
    }

    /// With `exact`, the table also gives each plan's accuracy.
    fn print(
        &self,
        comparison: &MatcherComparison,
        exact: Option<&TrialSeries>,
    ) -> Result<(), CommandError> {
        let mut out = io::stdout().lock();
        match self.format {
            ReportFormat::Table => {
                let header = [
                    "plan", "median", "p99", "total", "unsolved", "steps", "accuracy",
                ];
                let rows: Vec<_> = comparison.series.iter().map(|it| row(it, exact)).collect();
                let columns = header.len() - usize::from(exact.is_none());
                terminal::write_table(&mut out, &header[..columns], &rows)?;
            }
            ReportFormat::Json => writeln!(out, "{}", serde_json::to_string(comparison)?)?,
        }
        Ok(())
    }
}

fn measure(
    plans: &[NamedPlan],
    cases: &[QueryCase],
    graph: &Arc<Graph>,
) -> Result<Vec<TrialSeries>, CommandError> {
    let bar = progress_bar(plans.len() * cases.len());
    let mut series = Vec::new();
    for plan in plans {
        bar.set_message(plan.name.clone());
        let mut trials = Vec::with_capacity(cases.len());
        for case in bar.wrap_iter(cases.iter()) {
            let trial = plan.run(case, graph);
            trials.push((trial.with_context(|| case.name.clone())).map_err(CommandError::input)?);
        }
        series.push(TrialSeries::new(&plan.name, trials));
    }
    Ok(series)
}

fn row(series: &TrialSeries, exact: Option<&TrialSeries>) -> Vec<String> {
    let TrialSeries { name, summary, .. } = series;
    let mut row = vec![
        name.clone(),
        format_seconds(summary.median_seconds),
        format_seconds(summary.p99_seconds),
        format_seconds(summary.total_seconds),
        summary.unsolved.to_string(),
        summary.steps.unwrap_or(0).to_string(),
    ];
    let accuracy = exact.and_then(|exact| series.accuracy(exact));
    row.extend(accuracy.map(|share| format!("{:.1}%", 100.0 * share)));
    row
}

fn check_agreement(comparison: &MatcherComparison) -> Result<(), CommandError> {
    if !comparison.disagreements.is_empty() {
        let lines = comparison
            .disagreements
            .iter()
            .map(|one| format!("\n{one}"));
        let lines: String = lines.collect();
        return Err(anyhow!("the plans give different counts{lines}").into());
    }
    if comparison.series.len() > 1 {
        let _ = writeln!(
            io::stderr(),
            "The plans agree on every query that two or more solved: {} of {}.",
            comparison.cross_checked,
            comparison.queries.len()
        );
    }
    Ok(())
}
