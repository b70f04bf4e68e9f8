//! Compares the time that Seine takes to find the first matches of published patterns with that of
//! three other matchers: DAF, RapidMatch and SubgraphMatching. With `--baseline`, it is compared
//! with an earlier build of itself instead.

mod baseline;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use seine_engine::Output;
use seine_models::workload::{
    MatcherComparison, TrialSeries, TrialStatus, format_seconds, plot_solved,
};

use crate::dataset::{Dataset, DatasetSpec};
use crate::matcher::{MatcherUnderTest, compare};
use crate::peer::Peer;
use crate::report::{MarkdownTable, ReportWriter, ratio_text};
use crate::statistics::geometric_mean;

/// Seine's two ways to answer, which are the first two series of each comparison.
const SEINE: [MatcherUnderTest<'_>; 2] = [
    MatcherUnderTest::Seine(Output::Count),
    MatcherUnderTest::Seine(Output::Matches),
];

/// Time Seine and the peers that are given on the first matches of published patterns
#[derive(Debug, clap::Args)]
pub struct PeersBenchmark {
    /// The folder of data sets: NAME/NAME.graph and NAME/queries/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A data set, and the size of its patterns
    #[arg(long = "set", value_name = "NAME[:SIZE]", default_values = [
        "yeast:32", "hprd:16", "human:20", "email:30", "wordnet:16", "yeast-large:200",
    ])]
    sets: Vec<DatasetSpec>,
    /// DAF's binary
    #[arg(long, value_name = "FILE")]
    daf: Option<PathBuf>,
    /// RapidMatch's binary
    #[arg(long, value_name = "FILE")]
    rapidmatch: Option<PathBuf>,
    /// SubgraphMatching's binary, which is run with the RI order and with the GQL order
    #[arg(long, value_name = "FILE")]
    subgraph_matching: Option<PathBuf>,
    /// Compare with another release instead: the `seine-benchmarks` binary that was built from it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["daf", "rapidmatch", "subgraph_matching"])]
    baseline: Option<PathBuf>,
    /// How often this build and the baseline take turns on each set. A query's least time counts
    #[arg(long, default_value_t = 10, requires = "baseline")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The matches to find for each pattern
    // DAF reads its limit as a 32-bit integer.
    #[arg(long, default_value_t = 100_000, value_parser = 1..=i64::from(i32::MAX))]
    limit: i64,
    /// The time after which a query is unsolved
    #[arg(long, default_value_t = 2000)]
    timeout_ms: u64,
    #[command(flatten)]
    report: ReportWriter,
}

impl PeersBenchmark {
    /// Runs the benchmark. It fails if any two counts differ.
    pub fn run(self) -> Result<()> {
        if let Some(binary) = &self.baseline {
            let flags = [
                "--data".into(),
                self.data.into_os_string(),
                format!("--limit={}", self.limit).into(),
                format!("--timeout-ms={}", self.timeout_ms).into(),
            ];
            return baseline::compare(binary, self.rounds, &self.sets, &flags, &self.report);
        }
        let subgraph_matching = &self.subgraph_matching;
        let peers = [
            (Peer::Daf, &self.daf),
            (Peer::RapidMatch, &self.rapidmatch),
            (Peer::SubgraphMatching { order: "RI" }, subgraph_matching),
            (Peer::SubgraphMatching { order: "GQL" }, subgraph_matching),
        ];
        let given = (peers.into_iter())
            .filter_map(|(peer, binary)| Some(MatcherUnderTest::Peer(peer, binary.as_deref()?)));
        let matchers: Vec<_> = SEINE.into_iter().chain(given).collect();
        let limit = Some(self.limit.unsigned_abs());
        let timeout = Duration::from_millis(self.timeout_ms);

        let datasets = self.sets.iter().map(|set| Dataset::load(&self.data, set));
        let mut comparisons = Vec::new();
        for dataset in datasets.collect::<Result<Vec<_>>>()? {
            let comparison = compare(&matchers, &dataset, limit, timeout)?;
            eprintln!("{}", row(&comparison).join(" | "));
            for disagreement in &comparison.disagreements {
                eprintln!("{} {disagreement}", comparison.name);
            }
            comparisons.push(comparison);
        }

        (self.report).publish("peers", &table(&comparisons), &comparisons)?;
        self.report.save("peers.svg", &plot_solved(&comparisons)?)?;
        let checked: usize = comparisons.iter().map(|one| one.cross_checked).sum();
        let differing: usize = comparisons.iter().map(|one| one.disagreements.len()).sum();
        ensure!(differing == 0, "counts differ on {differing} queries");
        eprintln!("The counts agree on all {checked} queries that more than one matcher solved.");
        Ok(())
    }
}

fn table(comparisons: &[MatcherComparison]) -> MarkdownTable {
    let series = &comparisons[0].series;
    let mut header = vec!["Set", "Queries"];
    header.extend(series.iter().map(|series| series.name.as_str()));
    let first_ratio = header.len();
    if series.len() > SEINE.len() {
        header.extend(["Best peer ÷ counting", "Best peer ÷ listing"]);
    }
    let mut table = MarkdownTable::new(&header);
    for comparison in comparisons {
        table.row(&row(comparison));
    }
    let by_set: Option<Vec<_>> = comparisons.iter().map(speedups).collect();
    if let Some(by_set) = by_set {
        let mut means = vec!["Geometric mean".to_owned()];
        means.resize(first_ratio, String::new());
        means.extend(
            (0..SEINE.len()).map(|mode| {
                ratio_text(geometric_mean(by_set.iter().map(|speedups| speedups[mode])))
            }),
        );
        table.row(&means);
    }
    table
}

fn row(comparison: &MatcherComparison) -> Vec<String> {
    let queries = comparison.queries.len().to_string();
    let mut cells = vec![comparison.name.clone(), queries];
    cells.extend(comparison.series.iter().map(cell));
    cells.extend(speedups(comparison).into_iter().flatten().map(ratio_text));
    cells
}

/// The total time, and in brackets the queries unsolved.
fn cell(series: &TrialSeries) -> String {
    let total = format_seconds(series.summary.total_seconds);
    let crashes = (series.trials.iter()).filter(|trial| trial.status == TrialStatus::Error);
    match (series.summary.unsolved, crashes.count()) {
        (0, _) => total,
        (unsolved, 0) => format!("{total} ({unsolved})"),
        (unsolved, crashes) => format!("{total} ({unsolved}, of which {crashes} crashed)"),
    }
}

/// The best peer's total time divided by each of Seine's two. `None` if no peer ran.
fn speedups(comparison: &MatcherComparison) -> Option<[f64; SEINE.len()]> {
    let total = |series: &TrialSeries| series.summary.total_seconds;
    let (seine, peers) = comparison.series.split_first_chunk()?;
    let best = peers.iter().map(total).reduce(f64::min)?;
    Some(seine.each_ref().map(|series| best / total(series)))
}

#[cfg(test)]
mod tests {
    use seine_models::workload::QueryTrial;

    use super::*;

    #[test]
    fn seine_is_compared_with_the_best_peer_even_when_it_loses() {
        let series = [1, 8, 99, 4].map(|seconds| {
            let [taken, timeout] = [seconds, 10].map(Duration::from_secs);
            TrialSeries::new("", vec![QueryTrial::answered(1, None, taken, timeout)])
        });
        let comparison = MatcherComparison::new("set", vec!["query".into()], series.into());
        assert_eq!(
            row(&comparison).join("|"),
            "set|1|1.00 s|8.00 s|10.0 s (1)|4.00 s|4.00×|0.50×"
        );
    }
}
