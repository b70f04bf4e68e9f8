//! Compares this build with an earlier one on the patterns of the `peers` benchmark.
//!
//! Both run as child processes, so that neither has warmer caches or an older heap. A machine's
//! speed drifts, so they take turns on each set, and each goes first in every other round.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use seine_models::workload::{format_seconds, progress_bar};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::dataset::DatasetSpec;
use crate::report::{MarkdownTable, ReportWriter};
use crate::statistics::geometric_mean;

/// What the first two series of a `peers` run do with the matches.
const OUTPUTS: [&str; 2] = ["counting", "listing"];

/// One set's entry in the `peers.json` that a build saves. Only fields that release 0.1 wrote are
/// read, so that any release can be the baseline.
#[derive(Deserialize, Serialize)]
struct SavedSet {
    name: String,
    queries: Vec<String>,
    /// In the order of [`OUTPUTS`].
    series: [SavedSeries; 2],
}

/// The saved trials of one output, in the order of the set's queries.
#[derive(Deserialize, Serialize)]
struct SavedSeries {
    trials: Vec<SavedTrial>,
}

/// One saved run of one query.
#[derive(Deserialize, Serialize)]
struct SavedTrial {
    /// `None` if the query timed out.
    count: Option<u64>,
    seconds: f64,
    steps: u64,
}

/// Every round of both builds on one set.
#[derive(Default, Serialize)]
struct SetRounds {
    baseline: Vec<SavedSet>,
    current: Vec<SavedSet>,
}

/// Runs both builds' `peers` with `flags` on each set, and prints the table. It fails if a count
/// differs. Steps that differ are only reported, since a release may change the search on purpose.
pub(super) fn compare(
    baseline: &Path,
    rounds: u16,
    sets: &[DatasetSpec],
    flags: &[OsString],
    report: &ReportWriter,
) -> Result<()> {
    let current = env::current_exe()?;
    let bar = progress_bar(sets.len() * usize::from(rounds));
    let mut measured = Vec::new();
    for set in sets {
        bar.set_message(set.to_string());
        let mut runs = SetRounds::default();
        for round in bar.wrap_iter(0..rounds) {
            let mut builds = [
                (baseline, &mut runs.baseline),
                (&*current, &mut runs.current),
            ];
            builds.rotate_left(usize::from(round % 2));
            for (binary, saved) in builds {
                saved.push(run_peers(binary, set, flags)?);
            }
        }
        let queries = &runs.current[0].queries;
        ensure!(
            runs.all().all(|run| run.has_trials_for(queries)),
            "the two builds ran different queries on {set}"
        );
        measured.push(runs);
    }
    bar.finish_and_clear();
    report.publish("peers-baseline", &table(&measured), &measured)?;

    let (mut compared, mut other_counts, mut other_steps) = (0, 0, 0);
    for runs in &measured {
        for (output, name) in OUTPUTS.into_iter().enumerate() {
            for query in runs.differing(output, |trial| trial.count) {
                eprintln!("{} {query}: the counts differ in {name}", runs.name());
                other_counts += 1;
            }
            other_steps += runs.differing(output, SavedTrial::final_steps).len();
            compared += runs.solved_by_both(output);
        }
    }
    ensure!(
        other_counts == 0,
        "counts differ on {other_counts} searches"
    );
    ensure!(compared > 0, "no query was solved by both builds");
    eprintln!("The counts agree on all {compared} searches that both builds finished.");
    match other_steps {
        0 => eprintln!("The steps are the same."),
        _ => eprintln!("The steps differ on {other_steps} searches."),
    }
    Ok(())
}

/// Runs one build's `peers` on one set, and reads what it saved.
fn run_peers(binary: &Path, set: &DatasetSpec, flags: &[OsString]) -> Result<SavedSet> {
    let (folder, shown) = (TempDir::new()?, binary.display());
    let mut command = Command::new(binary);
    command.args(["peers", "--set", &set.to_string(), "--out"]);
    let output = (command.arg(folder.path()).args(flags).output())
        .with_context(|| format!("cannot run {shown}"))?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{shown} failed: {}", stderr.trim());
    // Such as that of a debug build, which would make the comparison meaningless.
    for warning in stderr.lines().filter(|line| line.starts_with("warning:")) {
        eprintln!("{shown}: {warning}");
    }
    let unreadable = || format!("cannot read the measurements of {shown}");
    let json = fs::read(folder.path().join("peers.json")).with_context(unreadable)?;
    let [saved] = serde_json::from_slice(&json).with_context(unreadable)?;
    Ok(saved)
}

impl SavedSet {
    fn has_trials_for(&self, queries: &[String]) -> bool {
        self.queries == queries && (self.series.iter()).all(|it| it.trials.len() == queries.len())
    }

    fn trial(&self, output: usize, query: usize) -> &SavedTrial {
        &self.series[output].trials[query]
    }
}

impl SavedTrial {
    /// The steps of a query that was solved. Those of one that timed out depend on the clock.
    fn final_steps(&self) -> Option<u64> {
        self.count.map(|_| self.steps)
    }
}

impl SetRounds {
    fn name(&self) -> &str {
        &self.current[0].name
    }

    fn queries(&self) -> &[String] {
        &self.current[0].queries
    }

    fn all(&self) -> impl Iterator<Item = &SavedSet> {
        self.baseline.iter().chain(&self.current)
    }

    /// The queries for which two runs, of either build, gave different figures.
    fn differing(&self, output: usize, figure: fn(&SavedTrial) -> Option<u64>) -> Vec<&String> {
        let differs = |query| {
            let mut figures = self
                .all()
                .filter_map(|run| figure(run.trial(output, query)));
            !figures.all_equal()
        };
        let queries = self.queries().iter().enumerate();
        Vec::from_iter(queries.filter_map(|(query, name)| differs(query).then_some(name)))
    }

    fn solved_by_both(&self, output: usize) -> usize {
        let solves = |runs: &[SavedSet], query| {
            (runs.iter()).any(|run| run.trial(output, query).count.is_some())
        };
        (0..self.queries().len())
            .filter(|&query| solves(&self.baseline, query) && solves(&self.current, query))
            .count()
    }
}

/// The sum of each query's least time in these runs. Other work on the machine only adds time, so
/// the least is the steadiest estimate.
fn total_seconds(runs: &[SavedSet], output: usize) -> f64 {
    let least = |query| {
        let times = runs.iter().map(|run| run.trial(output, query).seconds);
        times.fold(f64::INFINITY, f64::min)
    };
    (0..runs[0].queries.len()).map(least).sum()
}

fn table(measured: &[SetRounds]) -> MarkdownTable {
    let mut table = MarkdownTable::new(&[
        "Set",
        "Solved by both",
        "Baseline",
        "This build",
        "This build ÷ baseline",
        "In single rounds",
        "Steps",
    ]);
    for (output, name) in OUTPUTS.into_iter().enumerate() {
        let ratio = |current: &[SavedSet], baseline: &[SavedSet]| {
            total_seconds(current, output) / total_seconds(baseline, output)
        };
        for runs in measured {
            let rounds = runs.current.chunks(1).zip(runs.baseline.chunks(1));
            let ratios = rounds.map(|(current, baseline)| ratio(current, baseline));
            let ratios = Vec::from_iter(ratios.sorted_by(f64::total_cmp));
            table.row(&[
                format!("{}, {name}", runs.name()),
                format!(
                    "{} of {}",
                    runs.solved_by_both(output),
                    runs.queries().len()
                ),
                format_seconds(total_seconds(&runs.baseline, output)),
                format_seconds(total_seconds(&runs.current, output)),
                format!("{:.3}×", ratio(&runs.current, &runs.baseline)),
                format!("{:.2}–{:.2}×", ratios[0], ratios[ratios.len() - 1]),
                match runs.differing(output, SavedTrial::final_steps).len() {
                    0 => "same".to_owned(),
                    differing => format!("{differing} differ"),
                },
            ]);
        }
        let ratios = measured.iter().map(|it| ratio(&it.current, &it.baseline));
        let mean = format!("{:.3}×", geometric_mean(ratios));
        table.row(&[
            &format!("Geometric mean, {name}"),
            "",
            "",
            "",
            &mean,
            "",
            "",
        ]);
    }
    table
}
