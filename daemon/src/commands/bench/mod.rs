//! `seine bench`.

mod plans;
mod queries;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use clap::{Args, ValueEnum};
use seine_engine::{Graph, Output};
use seine_measure::{Case, Comparison, Series, plot, progress_bar, time_text};

use super::Globals;
use crate::failure::Failure;
use crate::graph_source::GraphSource;
use crate::terminal;
use plans::NamedPlan;

/// Compare plans on a workload
#[derive(Debug, Args)]
#[command(after_help = "\
Each query runs once under each plan, on one thread. One that runs out of time is unsolved, and is \
charged its timeout. If two plans give different counts, the exit status is 1.

Example:
  seine bench -g bank --queries queries.jsonl --plan auto --plan filter=nlf,order=ri --plot b.svg")]
pub(crate) struct Bench {
    /// A file of requests as JSON lines, or a folder of pattern files
    #[arg(long, value_name = "PATH")]
    queries: PathBuf,
    /// A plan to compare: `auto`, or any of filter=F,order=O,backjump=B. Repeatable
    #[arg(long = "plan", value_name = "PLAN", default_values = plans::DEFAULTS)]
    plans: Vec<NamedPlan>,
    /// Count the matches instead of listing them
    #[arg(long)]
    count: bool,
    /// The most matches to find, in place of each request's `limit`
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// The time allowed, in place of each request's `timeout_ms`
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u64).range(1..))]
    timeout_ms: Option<u64>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Draw queries solved against time in this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    source: GraphSource,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    /// A row for each plan
    Table,
    /// The same figures, and each query's
    Json,
}

impl Bench {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let named = self.source.load(&globals.store_path()?)?;
        let mut cases = queries::read(&self.queries, &named.graph)?;
        for case in &mut cases {
            self.apply_flags(case);
        }
        if let Some(path) = &self.plot {
            // Found out now, and not after the run; an earlier plot stays until there is a new one.
            let opened = File::options().append(true).create(true).open(path);
            (opened.with_context(|| cannot_write(path))).map_err(Failure::input)?;
        }

        let series = self.measure(&mut cases, &named.graph)?;
        let names = cases.into_iter().map(|case| case.name).collect();
        let comparison = Comparison::new(named.name, names, series);
        // Neither output is lost to a failure of the other.
        let printed = self.print(&comparison);
        if let Some(path) = &self.plot {
            let svg = plot(std::slice::from_ref(&comparison))?;
            fs::write(path, svg).with_context(|| cannot_write(path))?;
        }
        check_agreement(&comparison).and(printed)
    }

    fn apply_flags(&self, case: &mut Case) {
        if self.count {
            case.options.output = Output::Count;
        }
        case.options.limit = self.limit.or(case.options.limit);
        case.timeout = self.timeout_ms.map_or(case.timeout, Duration::from_millis);
    }

    fn measure(&self, cases: &mut [Case], graph: &Arc<Graph>) -> Result<Vec<Series>, Failure> {
        let bar = progress_bar(self.plans.len() * cases.len());
        let mut series = Vec::new();
        for NamedPlan { name, plan } in &self.plans {
            bar.set_message(name.clone());
            let mut trials = Vec::with_capacity(cases.len());
            for case in bar.wrap_iter(cases.iter_mut()) {
                case.options.plan = *plan;
                let trial = case.run(graph).with_context(|| case.name.clone());
                trials.push(trial.map_err(Failure::input)?);
            }
            series.push(Series::new(name, trials));
        }
        Ok(series)
    }

    fn print(&self, comparison: &Comparison) -> Result<(), Failure> {
        let mut out = io::stdout().lock();
        match self.format {
            Format::Table => {
                let header = ["plan", "median", "p99", "total", "unsolved", "steps"];
                let rows: Vec<_> = comparison.series.iter().map(row).collect();
                terminal::write_table(&mut out, &header, &rows)?;
            }
            Format::Json => writeln!(out, "{}", serde_json::to_string(comparison)?)?,
        }
        Ok(())
    }
}

fn row(Series { name, summary, .. }: &Series) -> Vec<String> {
    vec![
        name.clone(),
        time_text(summary.median_seconds),
        time_text(summary.p99_seconds),
        time_text(summary.total_seconds),
        summary.unsolved.to_string(),
        summary.steps.unwrap_or(0).to_string(),
    ]
}

fn check_agreement(comparison: &Comparison) -> Result<(), Failure> {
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

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
